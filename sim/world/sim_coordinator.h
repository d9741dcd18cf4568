/* One simulated coordinator process, which serves one epoch. This is the simulator's
 * side of coordinator/coordinator.h, and the nodes' ends of the coordinator's links. */
#pragma once

#include "common/protocol/view.h"
#include "sim/world/process.h"

struct machine;

/* See struct node_io. */
void sim_coordinator_start(struct machine *parent, const struct view *view);
void sim_coordinator_retire(struct machine *parent, uint64_t epoch);
void sim_coordinator_send(struct machine *member, uint64_t epoch, struct slice messages);

/* The node has died. Its coordinators follow, as soon as they run. */
void sim_coordinator_orphan_all(struct machine *parent);

void sim_coordinator_kill_all(struct machine *machine, enum death death);

/* The running coordinator of `epoch`, or of the newest epoch if that is 0. NULL if none runs. */
struct process *sim_coordinator_find(const struct world *world, uint64_t epoch);
