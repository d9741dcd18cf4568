#include "node/monitor/readiness.h"

#include "node/backup/restore_participant.h"
#include "node/monitor/monitor.h"

const char *readiness_problem(struct monitor *monitor)
{
    if (wal_hangs(monitor->wal))
        return "stalled: a flush of the log has not returned";
    enum node_state state = member_state(monitor->member);
    if (state == NODE_RECOVERING)
        return "recovering: this node has yet to join the cluster's view";
    if (monitor->member->cut_off)
        return "frozen: this node is cut off from the coordinator";
    if (monitor->backups->restoring)
        return "loading: " RESTORE_REFUSAL;
    return state == NODE_FROZEN ? "frozen: the view is changing" : NULL;
}
