/* Decides which faults strike a random run, when, and for how long.
 *
 * Each run draws a few kinds of fault, so that the rare ones are not crowded out. A fault comes at
 * a random time, or at a trigger such as the third send of a batch. After one
 * fault, the next is often aimed at the takeover, the recovery or the catch-up that follows. */
#pragma once

#include "sim/world/world.h"

/* What the cluster is doing when a trigger fires. */
enum activity {
    ACTIVITY_COMMIT,
    ACTIVITY_TAKEOVER,
    ACTIVITY_CATCH_UP,
};

struct trigger {
    enum hook_kind hook;
    enum message_type message;
    enum activity activity;
    bool needs_copies;
    enum catch_up_step step;
};

struct fault_injector {
    struct world *world;
    unsigned weights[FAULT_COUNT];
    unsigned faults_left;
    unsigned trigger_percent;
    unsigned follow_percent;
    micros period;
    struct timer next_fault;

    const struct trigger *trigger; /* or NULL */
    unsigned countdown;
    struct list repairs;
};

/* Listens to the world's hooks, and spreads faults over `duration`. Dead nodes come back. The
 * world's spared nodes are not struck. */
void fault_injector_start(struct fault_injector *injector, struct world *world, micros duration);

/* Undoes every fault, but leaves the dead nodes dead. */
void fault_injector_stop(struct fault_injector *injector);
