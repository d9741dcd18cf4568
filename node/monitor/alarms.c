#include "node/monitor/alarms.h"

#include "node/monitor/monitor.h"

void alarms_review(struct monitor *monitor)
{
    if (monitor->alarms.cut_off == monitor->member->cut_off)
        return;
    monitor->alarms.cut_off = monitor->member->cut_off;
    observer_notice(monitor->runtime->observer, "%s",
                    monitor->alarms.cut_off
                        ? "no working coordinator: serving only transactions that need no decision"
                        : "hearing from a coordinator again");
}
