/* Checks, while a fault lasts, that no sick node stops the rest. It knows which nodes the fault has
 * struck, and otherwise sees only what an operator could: replies, views and readiness.
 *
 *   1. Once the cluster has had time to settle, every transaction among healthy nodes commits
 *      within a bounded time.
 *   2. From then on the view stays, except that a node whose fault comes and goes may be
 *      readmitted, after pauses that double.
 *   3. No view consists of sick nodes only. If all disks are slow alike, no view lacks a node.
 *   4. No healthy node says that it is ready while its commits are stuck.
 *
 * With copies, point 1 covers each range that has enough in-sync copies on healthy nodes. And:
 *
 *   5. A healthy home of a range whose primary is healthy gets back in sync. */
#pragma once

#include "sim/swarm/tally_load.h"

/* What the promise comes to under the faults of one run. */
struct availability_terms {
    node_set healthy;
    node_set rivals; /* in an even split, the other side, which may go on instead */
    node_set sick;   /* a view needs a member that is not one of these */

    /* Of the sick nodes. */
    node_set late;     /* the fault may begin to hold others up at any time */
    node_set unsteady; /* the node may seem well in between */

    micros tolerated_flush; /* of a disk that is slow, but perhaps not enough to be dropped */

    bool may_stall;     /* nobody can commit, or only slowly: point 1 does not hold */
    bool may_seem_well; /* commits are slow, but perhaps not stuck: point 4 does not hold */
    bool keeps_all;     /* nobody may be dropped */
};

struct availability {
    const struct tally_load *load;
    struct availability_terms terms;
    micros settled_at;
    uint64_t epoch;
    unsigned late_views;     /* those since `settled_at` */
    unsigned late_catch_ups; /* the members that were still catching up then */
    micros ready_since[TALLY_MAX_NODES];
    micros served_since[TALLY_MAX_CLIENTS]; /* healthy nodes have had the client's ranges */
    micros healed_at;
};

/* The last fault strikes at `struck_at`, which may be yet to come. */
void availability_init(struct availability *check, const struct tally_load *load,
                       struct availability_terms terms, micros struck_at);

/* To be called several times in each failure timeout, between turns. It fails the run. */
void availability_check(struct availability *check);
