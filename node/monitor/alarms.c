#include "node/monitor/alarms.h"

#include "node/monitor/copies.h"
#include "node/monitor/monitor.h"

static void review_coordinator(struct monitor *monitor)
{
    if (monitor->alarms.cut_off == monitor->member->cut_off)
        return;
    monitor->alarms.cut_off = monitor->member->cut_off;
    observer_notice(monitor->runtime->observer, "%s",
                    monitor->alarms.cut_off
                        ? "no working coordinator: serving only transactions that need no decision"
                        : "hearing from a coordinator again");
}

static void check_copies_setting(struct monitor *monitor)
{
    if (monitor->alarms.has_checked_copies || !member_view(monitor->member)->epoch)
        return;
    monitor->alarms.has_checked_copies = true;

    const struct settings *settings = monitor->runtime->settings;
    unsigned copies = copies_in_cluster(monitor->member);
    unsigned configured = settings->copies ? settings->copies : 1;
    if (configured != copies)
        observer_notice(monitor->runtime->observer,
                        "warning: the configuration has copies = %u, but the cluster was made "
                        "with %u, and that number stands",
                        configured, copies);
    if (copies > 1 && settings->arbiter == ARBITER_PEERS)
        observer_notice(monitor->runtime->observer,
                        "warning: with %u copies and arbiter = peers, both sides of a partition "
                        "may write the same keys, and one side's writes are then lost. Use etcd",
                        copies);
}

void alarms_review(struct monitor *monitor)
{
    review_coordinator(monitor);
    check_copies_setting(monitor);
}
