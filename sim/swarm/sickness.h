/* The lasting faults of one random run: which nodes have them, and what is promised meanwhile. */
#pragma once

#include "sim/check/availability.h"

enum lasting_fault {
    /* Of one node. The first four leave the network alone, and so suit the `peers` arbiter. */
    LASTING_SLOW_DISK,
    LASTING_HUNG_DISK,
    LASTING_HUNG_CHECKPOINT,
    LASTING_FAILED_CHECKPOINT,
    LASTING_HUNG_ARBITER_CALL,
    LASTING_FREEZE,  /* only with copies */
    LASTING_CUT_OFF, /* from all others, in one direction or both */
    LASTING_FAILED_DIALS,
    LASTING_RESET_LINKS,

    /* Of the cluster. */
    LASTING_SPLIT,
    LASTING_PARTIAL_CUT,
    LASTING_ALL_DISKS_SLOW,
    LASTING_NO_ARBITER, /* and a node dies, so that commits are stuck */
    LASTING_FAULTS,
};

struct ailment {
    enum lasting_fault fault;
    node_set nodes;
    node_set others; /* on the far side of a cut, or of failed dials */
    micros duration; /* of a flush, or between two resets */
};

/* Some faults do harm only when the view must change. This happens soon after they begin. */
enum mishap {
    MISHAP_NONE,
    MISHAP_COORDINATOR_CRASHES,
    MISHAP_NODE_RESTARTS,
    MISHAP_NODE_DIES, /* until the faults end */
};

struct sickness {
    struct world *world;
    struct ailment ailments[TALLY_MAX_NODES];
    unsigned ailment_count;
    node_set frozen;
    enum mishap mishap;
    node_id mishap_node;
    struct availability_terms terms;
};

/* All nodes are up, and there are from 2 to TALLY_MAX_NODES. */
void sickness_draw(struct sickness *sickness, struct world *world);

/* Whether it shows only once a node has logged enough for a checkpoint. */
bool sickness_needs_checkpoints(const struct sickness *sickness);

void sickness_begin(const struct sickness *sickness);
void sickness_cause_mishap(const struct sickness *sickness);

/* Undoes every fault, but leaves the dead nodes dead. */
void sickness_end(const struct sickness *sickness);
