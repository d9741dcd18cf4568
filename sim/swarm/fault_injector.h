/* Decides which faults strike a random run, when, and for how long.
 *
 * Each run draws a few kinds of fault, so that the rare ones are not crowded out. A fault falls at
 * a random time, or waits as a trap for a moment such as the third send of a batch. After one
 * fault, the next is often aimed at the takeover or the recovery that follows. */
#pragma once

#include "sim/world/world.h"

struct trap {
    enum moment_kind moment;
    enum message_type message;
    bool in_takeover;
};

struct fault_injector {
    struct world *world;
    unsigned weights[FAULT_COUNT];
    unsigned strikes_left;
    unsigned aim_percent;
    unsigned follow_percent;
    micros period;
    struct timer next_strike;

    const struct trap *trap; /* or NULL */
    unsigned countdown;
    struct list repairs;
};

/* Becomes the world's watcher, and spreads faults over `duration`. Dead nodes come back. */
void fault_injector_start(struct fault_injector *injector, struct world *world, micros duration);

/* Mends everything, but leaves the dead nodes dead. */
void fault_injector_stop(struct fault_injector *injector);
