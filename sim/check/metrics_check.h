/* Checks a node's metrics against what its clients were told and what participants committed, and
 * its dashboard against its metrics. */
#pragma once

#include "node/runtime/abort_cause.h"
#include "sim/world/resp_reply.h"

struct world;

/* The errors that clients have got from one run of a node. A client may hang up before its answer,
 * so the node may have counted more. */
struct client_errors {
    uint64_t aborts[ABORT_COUNT];
    uint64_t retries;
    uint64_t unknown;
};

void metrics_check_count_error(struct client_errors *client_errors, const struct resp_reply *error);

/* Looks at each running node, and fails the run on a difference. `settled` says that all nodes are
 * up and idle, so that every commit has reached its participants. */
void metrics_check_run(struct world *world, bool settled);
