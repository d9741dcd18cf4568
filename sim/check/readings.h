/* What a node shows its operator is true: its counts agree with what its clients were told and with
 * what participants committed, and its scene with its counts. */
#pragma once

#include "node/runtime/aborts.h"
#include "sim/world/answer.h"

struct world;

/* The errors that clients have got from one run of a node. A client may hang up before its answer,
 * so the node may have counted more. */
struct hearsay {
    uint64_t aborts[ABORT_COUNT];
    uint64_t retries;
    uint64_t unknown;
};

void readings_hear(struct hearsay *hearsay, const struct answer *error);

/* Looks at each running node, and fails the run on a difference. `settled` says that all nodes are
 * up and idle, so that every commit has reached its participants. */
void readings_check(struct world *world, bool settled);
