/* The cluster's ranges and their copies, as far as this node can tell from its newest view, its
 * links and the heartbeats that it hears. */
#pragma once

#include "common/protocol/message.h"
#include "common/protocol/range_status.h"

struct member;
struct monitor;

/* In keys. Both are 0 unless the node is catching up. */
struct catch_up_progress {
    uint64_t copied;
    uint64_t expected; /* an estimate of the total, and never less than `copied` */
};

struct copies_status {
    unsigned copies; /* of each range; 0 until the node knows a view */
    unsigned min_copies;
    unsigned range_count; /* 0 unless `copies` is above 1 */
    struct range_status ranges[MAX_RANGES];
    struct catch_up_progress catch_ups[MAX_NODES];
};

/* The number that the cluster was made with, or 0 until the node knows a view. */
unsigned copies_in_cluster(const struct member *member);

void copies_take(const struct monitor *monitor, struct copies_status *status);

static inline range_set copies_with_role(const struct copies_status *status, node_id node,
                                         enum range_role role)
{
    return range_status_with_role(status->ranges, status->range_count, node, role);
}

/* Appends their lines of INFO. */
void copies_describe(const struct monitor *monitor, struct buffer *info);
