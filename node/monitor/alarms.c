#include "node/monitor/alarms.h"

#include "node/monitor/monitor.h"

static void announce(const struct monitor *monitor, bool *was, bool is, const char *begins,
                     const char *ends)
{
    if (is != *was)
        observer_notice(monitor->runtime->observer, "%s", is ? begins : ends);
    *was = is;
}

/* Under a heavy load, writers may wait briefly for every checkpoint, which is not worth logging. */
static bool is_checkpoint_late(struct monitor *monitor)
{
    struct alarms *alarms = &monitor->alarms;
    if (!checkpoint_is_behind(monitor->checkpoints) ||
        alarms->checkpoints_done != monitor->checkpoints->done) {
        alarms->checkpoint_kept_up_at = monitor->runtime->now.steady;
        alarms->checkpoints_done = monitor->checkpoints->done;
    }
    return monitor->runtime->now.steady - alarms->checkpoint_kept_up_at >
           2 * monitor->runtime->settings->failure_timeout;
}

void alarms_review(struct monitor *monitor)
{
    struct alarms *alarms = &monitor->alarms;
    announce(monitor, &alarms->disk_hangs, wal_hangs(monitor->wal),
             "the disk does not answer: refusing transactions until the log's flush returns",
             "the disk answers again");
    announce(monitor, &alarms->cut_off, monitor->member->cut_off,
             "no working coordinator: serving only transactions that need no decision",
             "hearing from a coordinator again");
    announce(monitor, &alarms->checkpoint_is_late, is_checkpoint_late(monitor),
             "a checkpoint is slow: writers are waiting for it", "the checkpoint is written");
}
