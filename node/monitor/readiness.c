#include "node/monitor/readiness.h"

#include "node/state.h"

const char *readiness_obstacle(struct node *node)
{
    if (wal_hangs(node))
        return "stalled: a flush of the log has not returned";
    enum node_state state = member_state(node);
    if (state == NODE_RECOVERING)
        return "recovering: this node has yet to join the cluster's view";
    if (node->member.cut_off)
        return "frozen: this node is cut off from the coordinator";
    if (node->restore.underway)
        return "loading: " RESTORE_REFUSAL;
    return state == NODE_FROZEN ? "frozen: the view is changing" : NULL;
}
