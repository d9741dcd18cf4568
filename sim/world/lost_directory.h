/* A node of a cluster with copies that starts on an empty directory, or on an old copy of its own.
 *
 * The true directory is kept aside until a view has admitted the node without it. If the cluster
 * cannot do without it, the node may halt, and an operator puts the true one back. So no run loses
 * the last complete copy of a range for good. It needs an arbiter. */
#pragma once

#include "sim/world/timer.h"

struct machine;

enum replacement {
    REPLACEMENT_NONE,
    REPLACEMENT_EMPTY,
    REPLACEMENT_OLD, /* the spare directory */
};

/* Zeroed, the node has its true directory. */
struct lost_directory {
    enum replacement planned;
    uint64_t id; /* of the true directory, since it was last replaced; or 0 */
    struct timer operator_looks;
};

/* The directory is replaced at the node's next start. False if the node has yet to join with the
 * one that it has. */
bool lost_directory_plan(struct machine *machine, enum replacement replacement);

/* Whether the arbiter's view counts on a directory that the node does not have. */
bool lost_directory_is_missed(const struct machine *machine);

/* Whether, without this node's directory, some range would have no complete copy, or no member
 * could propose a view. */
bool lost_directory_is_needed(const struct machine *machine);

/* Just before the node starts: replaces its directory, or puts the true one back. */
void lost_directory_prepare_start(struct machine *machine);
