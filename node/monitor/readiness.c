#include "node/monitor/readiness.h"

#include <stdio.h>

#include "node/backup/restore_participant.h"
#include "node/monitor/monitor.h"

static const char *blame(struct monitor *monitor, const char *word, node_id node)
{
    snprintf(monitor->readiness_text, sizeof monitor->readiness_text, "%s: n%d is sick: %s", word,
             node + 1, health_diagnose(monitor->member, node).text);
    return monitor->readiness_text;
}

static const char *explain_stall(struct monitor *monitor)
{
    node_set absent = member_view(monitor->member)->members & ~monitor->member->peers.reachable;
    if (!absent)
        return "stalled: no decision has come from the coordinator";
    snprintf(monitor->readiness_text, sizeof monitor->readiness_text,
             "stalled: n%d is down or cannot be reached, and the view has yet to change",
             node_set_first(absent) + 1);
    return monitor->readiness_text;
}

/* With nothing to decide, the coordinator seems well here although another member cannot hear it.
 * Transactions may be waiting for that member. */
static const char *stall_elsewhere(struct monitor *monitor)
{
    const struct member *member = monitor->member;
    const struct view *view = member_view(member);
    NODE_SET_EACH(peer, view->members & peers_others(&member->peers, monitor->runtime->self)) {
        const struct heartbeat *heartbeat = &member->peers.of[peer].heartbeat;
        if (heartbeat->epoch == view->epoch && heartbeat->view_is_broken) {
            snprintf(monitor->readiness_text, sizeof monitor->readiness_text,
                     "stalled: n%d waits for the view to change", peer + 1);
            return monitor->readiness_text;
        }
    }
    return NULL;
}

const char *readiness_problem(struct monitor *monitor)
{
    if (wal_hangs(monitor->wal))
        return "stalled: a flush of the log has not returned";
    enum node_state state = member_state(monitor->member);
    node_id self = monitor->runtime->self;
    enum sickness_cause sickness = health_diagnose(monitor->member, self).sickness;
    if (health_holds_up(sickness))
        return blame(monitor, "stalled", self);
    if (state == NODE_RECOVERING && sickness != SICKNESS_NONE)
        return blame(monitor, "recovering", self);
    if (state == NODE_RECOVERING)
        return "recovering: this node has yet to join the cluster's view";
    node_set culprits = health_culprits(monitor->member);
    bool is_held_up = member_is_held_up(monitor->member);
    if (is_held_up && culprits)
        return blame(monitor, "stalled", node_set_first(culprits));
    if (monitor->member->cut_off)
        return "frozen: this node is cut off from the coordinator";
    if (restore_participant_flagged(monitor->backups))
        return "loading: " RESTORE_REFUSAL;
    if (state == NODE_FROZEN)
        return "frozen: the view is changing";
    return is_held_up ? explain_stall(monitor) : stall_elsewhere(monitor);
}
