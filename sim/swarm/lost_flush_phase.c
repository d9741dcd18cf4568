#include "sim/swarm/lost_flush_phase.h"

#include "sim/swarm/faults.h"
#include "sim/world/machine.h"

enum {
    MAX_TRANSACTIONS = 4
};

/* Long enough for most transactions to get as far as they can. */
static void let_it_run(struct world *world)
{
    micros step = 4 * world->timings.latency + world->timings.flush;
    world_run(world, world_now(world) + random_between(&world->random, step, 3 * step), NULL, NULL);
}

void lost_flush_phase_run(struct swarm_workload *workload)
{
    struct world *world = workload->world;
    const struct client_history *history = &workload->history;
    unsigned key = random_member(&world->random, history->lists | history->registers);
    node_set homes =
        ranges_in_sync(world_newest_view(world).ranges, workload->generator.homes[key]);
    struct injection stall = {.fault = FAULT_STALL_THEN_POWER_LOSS,
                              .victim =
                                  &world->machines[random_member(&world->random, homes)].process};
    faults_inject(world, &stall);
    for (unsigned i = 0; i < workload->user_count && i < MAX_TRANSACTIONS; i++) {
        workload_run_on_key(workload, i, 1U << key);
        let_it_run(world);
    }
    let_it_run(world);

    /* Otherwise the others would go on, and the copy would no longer be in sync. */
    if (world_has_copies(world) && random_percent(&world->random, 50))
        faults_inject(world, &(struct injection){FAULT_BLACKOUT, .victim = stall.victim});
    faults_undo(world, &stall);
}
