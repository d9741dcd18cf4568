#include "node/monitor/alarms.h"

#include "node/state.h"

static void announce(const struct node *node, bool *was, bool is, const char *begins,
                     const char *ends)
{
    if (is != *was)
        observer_notice(node->observer, "%s", is ? begins : ends);
    *was = is;
}

/* Under a heavy load, writers may wait a moment for every checkpoint, which is not worth a line. */
static bool is_checkpoint_late(struct node *node)
{
    struct alarms *alarms = &node->alarms;
    if (!checkpoint_is_behind(node) || alarms->checkpoints_done != node->checkpoints.done) {
        alarms->checkpoint_kept_up_at = node->now.steady;
        alarms->checkpoints_done = node->checkpoints.done;
    }
    return node->now.steady - alarms->checkpoint_kept_up_at > 2 * node->settings->failure_timeout;
}

void alarms_review(struct node *node)
{
    struct alarms *alarms = &node->alarms;
    announce(node, &alarms->disk_hangs, wal_hangs(node),
             "the disk does not answer: refusing transactions until the log's flush returns",
             "the disk answers again");
    announce(node, &alarms->cut_off, node->member.cut_off,
             "no working coordinator: serving only transactions that need no decision",
             "hearing from a coordinator again");
    announce(node, &alarms->checkpoint_is_late, is_checkpoint_late(node),
             "a checkpoint is slow: writers are waiting for it", "the checkpoint is written");
}
