#include "common/protocol/range_status.h"

struct range_status range_status_of(const struct ranges *ranges, range_id range, node_set present,
                                    unsigned min_copies)
{
    struct range_status status = {.primary = ranges_primary(ranges, range),
                                  .in_sync = ranges_in_sync(ranges, range)};
    status.working = status.in_sync & present;
    status.missing = ranges_homes(ranges, range_set_of(range)) & ~status.working;
    if (!node_set_has(present, status.primary)) {
        status.state = RANGE_WAITING;
        return status;
    }
    status.catching_up = status.missing & present;
    status.state = node_set_count(status.working) < min_copies ? RANGE_READ_ONLY
                   : status.missing                            ? RANGE_DEGRADED
                                                               : RANGE_WHOLE;
    return status;
}

enum range_role range_status_role(const struct range_status *status, node_id node)
{
    if (node_set_has(status->working, node))
        return node == status->primary ? ROLE_PRIMARY : ROLE_COPY;
    if (node_set_has(status->catching_up, node))
        return ROLE_CATCHING_UP;
    return node_set_has(status->missing, node) ? ROLE_IDLE : ROLE_NONE;
}

range_set range_status_with_role(const struct range_status *statuses, unsigned count, node_id node,
                                 enum range_role role)
{
    range_set set = 0;
    RANGE_SET_EACH(range, range_set_all(count))
        set |= range_status_role(&statuses[range], node) == role ? range_set_of(range) : 0;
    return set;
}

const char *range_status_state_name(enum range_state state)
{
    static const char *const names[] = {
        [RANGE_WHOLE] = "whole",
        [RANGE_DEGRADED] = "degraded",
        [RANGE_READ_ONLY] = "read_only",
        [RANGE_WAITING] = "waiting",
    };
    return names[state];
}

const char *range_status_role_name(enum range_role role)
{
    static const char *const names[] = {
        [ROLE_PRIMARY] = "primary", [ROLE_COPY] = "copy", [ROLE_CATCHING_UP] = "catching_up",
        [ROLE_IDLE] = "idle",       [ROLE_NONE] = "none",
    };
    return names[role];
}
