#include "sim/swarm/old_directory_phase.h"

#include "sim/swarm/tally_readers.h"
#include "sim/world/machine.h"

#define TIME_LIMIT 20 /* failure timeouts */

struct phase {
    struct world *world;
    struct machine *victim;
    node_id node; /* the victim's */
    struct tally_load load;
    struct tally_readers readers;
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

/* False if the victim has restarted since. */
static bool take_copy(struct phase *phase)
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
    return !stops;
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

/* With copies the node must rebuild, and what it serves meanwhile must not be stale. */
static void rebuild_from_copy(struct phase *phase)
{
    struct world *world = phase->world;
    if (world->settings.arbiter == ARBITER_PEERS)
        storage_exchange_directories(&phase->victim->storage);
    else
        lost_directory_plan(phase->victim, REPLACEMENT_OLD);
    machine_start(phase->victim);
    tally_readers_start(&phase->readers, &phase->load, node_set_of(phase->node));
    tally_load_add_client(&phase->load, phase->node, node_set_of(phase->node), false);
    wait_a_while(world);
    world_bring_up(world, world_all_nodes(world));
    tally_readers_stop(&phase->readers);
}

static bool has_halted(void *context)
{
    return ((const struct phase *)context)->victim->halted;
}

static bool is_up_alone(void *context)
{
    const struct phase *phase = context;
    return world_is_up(phase->world, node_set_of(phase->node));
}

/* As docs/failures.md says for a range whose last in-sync copy is lost. */
static void go_on_without_victim(struct phase *phase, node_set others)
{
    struct world *world = phase->world;
    struct machine *forced = &world->machines[random_member(&world->random, others)];
    trace_event(&world->trace, "**", "%s is forced to take over", forced->process.name.text);
    process_kill(&forced->process, DEATH_EXIT);
    forced->accepts_data_loss = forced->forces_takeover = true;
    machine_start(forced);
    forced->accepts_data_loss = forced->forces_takeover = false;
    world_bring_up(world, others);
    machine_lose_data(phase->victim);
    phase->victim->has_forked = false;
}

/* The victim cannot know that its directory is old, and no client uses it. It must stop when the
 * others return, and they must still have every write. */
static void return_first(struct phase *phase)
{
    struct world *world = phase->world;
    node_set others = world_all_nodes(world) & ~node_set_of(phase->node);
    tally_load_stop(&phase->load);
    world_run(world, world_now(world) + world->settings.failure_timeout, NULL, NULL);
    NODE_SET_EACH(node, world_all_nodes(world))
        machine_cut_power(&world->machines[node]);
    trace_event(&world->trace, "**", "n%d returns first, with the old copy", phase->node + 1);
    storage_exchange_directories(&phase->victim->storage);
    phase->victim->has_forked = true;
    machine_start(phase->victim);
    if (!world_run(world, deadline(world), is_up_alone, phase))
        world_fail_to_come_up(world, node_set_of(phase->node));

    world->counters.events[EVENT_OLD_COPY_FIRST]++;
    world->hooks.expects_halt = true;
    world_start_nodes(world, others);
    if (!world_run(world, deadline(world), has_halted, phase))
        world_fail(world, "old directory: n%d has one, but does not halt", phase->node + 1);
    world->hooks.expects_halt = false;
    wait_a_while(world);
    if (!world->failed)
        go_on_without_victim(phase, others);
}

static void run_steps(struct phase *phase)
{
    struct world *world = phase->world;
    wait_a_while(world);
    bool is_of_this_start = take_copy(phase);
    outdate_copy(phase);
    if (is_of_this_start && world_has_copies(world) && world->settings.arbiter != ARBITER_PEERS &&
        random_percent(&world->random, 25)) {
        return_first(phase);
        return;
    }
    stop(phase->victim);
    wait_a_while(world);
    if (random_percent(&world->random, 30))
        disturb_others(phase);
    if (world->failed)
        return;
    if (world_has_copies(world)) {
        rebuild_from_copy(phase);
        return;
    }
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
    tally_readers_free(&phase.readers);
}
