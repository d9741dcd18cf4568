/* The ranges and their copies, according to the newest view that cluster_poll_run has found. */
#pragma once

#include "cli/cluster_poll.h"
#include "common/protocol/range_status.h"

struct cluster_copies {
    unsigned copies; /* of each range; 0 if no node that answered knows a view */
    unsigned min_copies;
    unsigned range_count;
    struct range_status ranges[MAX_RANGES];

    range_set unserved; /* they wait, or their primary is not ready */
    range_set unknown;  /* their primary does not answer, although other nodes have a link to it */
};

struct cluster_copies copies_find(const struct cluster_poll *cluster);

static inline range_set copies_in_role(const struct cluster_copies *copies, node_id node,
                                       enum range_role role)
{
    return range_status_with_role(copies->ranges, copies->range_count, node, role);
}

struct copies_text {
    char text[MAX_RANGES * 3 + 16];
};

/* "range 1", or "ranges 1,3" */
struct copies_text copies_name_ranges(range_set set);

/* "420 of about 1000 keys (42%)", from a node's INFO. Empty if it has no estimate. */
struct copies_text copies_progress(const json_t *info);

/* A table of each node's ranges, and one of the ranges that are not whole. */
void copies_print_tables(const struct cluster_poll *cluster, const struct cluster_copies *copies);

/* Says whether every key is served. */
void copies_print_service(const struct cluster_copies *copies);

/* An array such as [1, 3], for json_decref. */
json_t *copies_numbers_json(range_set set);

/* Each adds its members to an object of `troth status --json`. */
void copies_describe_cluster(const struct cluster_poll *cluster,
                             const struct cluster_copies *copies, json_t *object);
void copies_describe_node(const struct cluster_copies *copies, node_id node, json_t *object);
