#include "sim/swarm/old_directory_phase.h"

#include "sim/swarm/tally_load.h"
#include "sim/world/machine.h"

#define TIME_LIMIT 20 /* failure timeouts */

struct phase {
    struct world *world;
    struct machine *victim;
    node_id node; /* the victim's */
    struct tally_load load;
    micros since; /* when the copy was taken, and later when the victim started on it */
};

/* From an acknowledgement until all the other nodes must know of it. */
static micros notice_time(const struct world *world)
{
    micros groups_of_eight = (world->settings.node_count - 1 + 7) / 8;
    return (5 + 10 * groups_of_eight) * MILLISECOND;
}

static micros deadline(const struct world *world)
{
    return world_now(world) + TIME_LIMIT * world->settings.failure_timeout;
}

/* No time at all, a few round trips, or more than the others need to drop a node. */
static void wait_a_while(struct world *world)
{
    const micros longest[] = {1, 20 * world->timings.latency, 2 * world->settings.failure_timeout};
    micros limit = longest[random_below(&world->random, COUNT_OF(longest))];
    world_run(world, world_now(world) + random_below(&world->random, limit), NULL, NULL);
}

static void stop(struct machine *machine)
{
    if (random_percent(&machine->process.world->random, 30))
        machine_cut_power(machine);
    else
        process_kill(&machine->process, DEATH_CRASH);
}

static void take_copy(struct phase *phase)
{
    struct world *world = phase->world;
    bool stops = random_percent(&world->random, 30);
    if (stops)
        stop(phase->victim);
    trace_event(&world->trace, "**", "the directory of n%d is copied", phase->node + 1);
    storage_copy_directory(phase->victim);
    phase->since = world_now(world);
    if (stops)
        world_bring_up(world, world_all_nodes(world));
}

static bool has_new_commit(void *context)
{
    const struct phase *phase = context;
    return phase->load.tallies[phase->node].newest_sent_at > phase->since;
}

/* In the hardest case the copy lacks just one write, which no other node took part in. */
static void outdate_copy(struct phase *phase)
{
    struct world *world = phase->world;
    world_run(world, world_now(world) + 1, NULL, NULL);
    tally_load_add_client(&phase->load, phase->node, node_set_of(phase->node), true);
    if (!world_run(world, deadline(world), has_new_commit, phase))
        world_fail(world, "progress: n%d cannot commit, although no fault is left",
                   phase->node + 1);
    world_run(world, world_now(world) + notice_time(world), NULL, NULL);
    wait_a_while(world);
}

/* Stops all of them but one, or restarts them all. Without an arbiter, nodes that have all
 * restarted would wait for the victim. */
static void disturb_others(struct phase *phase)
{
    struct world *world = phase->world;
    node_set others = world_all_nodes(world) & ~node_set_of(phase->node);
    bool restarts = world->settings.arbiter != ARBITER_PEERS && random_percent(&world->random, 50);
    /* What a node has heard is on its disk a heartbeat and a flush later. */
    if (restarts)
        world_run(world, world_now(world) + world->settings.failure_timeout, NULL, NULL);
    node_set spared = restarts ? 0 : node_set_of((node_id)random_member(&world->random, others));
    NODE_SET_EACH(node, others & ~spared)
        stop(&world->machines[node]);
    if (restarts)
        world_bring_up(world, others);
}

static bool has_halted_or_served(void *context)
{
    const struct phase *phase = context;
    return !phase->victim->node || has_new_commit(context) ||
           node_status(phase->victim->node).state == NODE_UP;
}

static void start_on_copy(struct phase *phase)
{
    struct world *world = phase->world;
    node_set others = world_running_nodes(world);
    trace_event(&world->trace, "**", "n%d gets the old copy of its directory", phase->node + 1);
    storage_exchange_directories(&phase->victim->storage);
    world->hooks.expects_halt = true;
    phase->since = world_now(world);
    machine_start(phase->victim);
    world_run(world, world_now(world) + 1, NULL, NULL);
    tally_load_add_client(&phase->load, phase->node, node_set_of(phase->node), false);

    bool ended = world_run(world, deadline(world), has_halted_or_served, phase);
    if (phase->victim->halted) /* a reply may still be on its way */
        world_run(world, world_now(world) + notice_time(world), NULL, NULL);
    world->hooks.expects_halt = false;
    if (has_new_commit(phase) || !phase->victim->halted)
        world_fail(world, "old directory: n%d lacks a write that it acknowledged, but %s",
                   phase->node + 1,
                   has_new_commit(phase) ? "serves"
                   : ended               ? "joins"
                                         : "does not halt");
    NODE_SET_EACH(node, others & ~world_running_nodes(world))
        world_fail(world, "old directory: n%d has one, but n%d halted", phase->node + 1, node + 1);
}

static void run_steps(struct phase *phase)
{
    struct world *world = phase->world;
    wait_a_while(world);
    take_copy(phase);
    outdate_copy(phase);
    stop(phase->victim);
    wait_a_while(world);
    if (random_percent(&world->random, 30))
        disturb_others(phase);
    if (!world->failed)
        start_on_copy(phase);
    if (world->failed)
        return;
    trace_event(&world->trace, "**", "n%d gets its true directory back", phase->node + 1);
    storage_exchange_directories(&phase->victim->storage);
}

void old_directory_phase_run(struct world *world)
{
    node_set all = world_all_nodes(world);
    struct phase phase = {.world = world, .node = (node_id)random_member(&world->random, all)};
    phase.victim = &world->machines[phase.node];
    world->had_fault = true;
    tally_load_init(&phase.load, world, 0);
    for (uint64_t left = random_below(&world->random, 4); left; left--)
        tally_load_add_client(&phase.load, (node_id)random_member(&world->random, all), all, false);
    run_steps(&phase);
    tally_load_finish(&phase.load);
}
