/* The clients of `troth bench`: one thread, and one transfer in flight on each connection.
 * A client whose node fails or falls silent moves on to the next node. */
#pragma once

#include "cli/bench/bank.h"
#include "cli/bench/latency_histogram.h"
#include "cli/bench/recording.h"
#include "cli/cluster_poll.h"

struct load_plan {
    uint64_t clients;
    micros duration;  /* or NEVER */
    uint64_t commits; /* after which to stop, or UINT64_MAX */

    struct recording *recording; /* or NULL */
};

struct load_result {
    micros elapsed;
    struct latency_histogram latency; /* of the commits, from the first sending to the reply */
    uint64_t unknown;                 /* transfers whose outcome was never learnt */
    bool stalled; /* it gave up on `commits` when none came for a whole timeout */

    /* Counts by the reply's first word, or by DISCONNECTED or TIMEOUT. */
    json_t *refusals; /* CHECKFAILED, NODEDOWN and RETRY, after which nothing was applied */
    json_t *errors;
};

/* Runs the load; SIGINT or SIGTERM ends it early. False if it cannot start.
 * Whatever the result, call load_free. */
bool load_run(const struct load_plan *plan, const struct cluster_poll *cluster, struct bank *bank,
              struct load_result *result, struct error *error);
void load_free(struct load_result *result);
