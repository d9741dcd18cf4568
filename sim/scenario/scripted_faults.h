/* The faults that a scenario orders. */
#pragma once

#include "sim/scenario/script.h"
#include "sim/world/world.h"

/* Carries out an action from ACTION_CRASH on. False if it finds nothing to act on. */
bool scripted_faults_apply(struct world *world, const struct statement *statement);

/* Whether the party is the process on `machine` that serves `epoch` (0: the node). */
bool scripted_faults_party_matches(struct party party, node_id machine, uint64_t epoch);
