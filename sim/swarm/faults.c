#include "sim/swarm/faults.h"

#include "sim/world/coordinator_host.h"
#include "sim/world/machine.h"

/* Well short of the lifetime of a ONCE token. */
#define LONGEST_JUMP (SECOND * 60 * 20)

static struct machine *machine_at(struct world *world, const struct blow *blow)
{
    return &world->machines[blow->victim->machine];
}

/* Crashes and pauses */

static bool crash(struct process *process)
{
    bool alive = process && process_is_alive(process);
    if (alive)
        process_kill(process, DEATH_CRASH);
    return alive;
}

/* A coordinator that is in the middle of a broadcast goes down with its node. */
static bool crash_node(struct world *world, struct blow *blow)
{
    bool struck = crash(&machine_at(world, blow)->process);
    return crash(blow->victim) || struck;
}

static bool aim_at_coordinator(struct world *world, struct blow *blow)
{
    struct process *coordinator =
        blow->victim->epoch ? blow->victim : coordinator_host_find(world, 0);
    blow->victim = coordinator ? coordinator : blow->victim;
    return coordinator != NULL;
}

static bool crash_coordinator(struct world *world, struct blow *blow)
{
    return aim_at_coordinator(world, blow) && crash(blow->victim);
}

/* What the victim sent dies with the receiver, unless that has time to store it. */
static bool crash_pair(struct world *world, struct blow *blow)
{
    if (!blow->socket)
        return false;
    struct process *other = &world->machines[blow->socket->remote_machine].process;
    bool struck = crash_node(world, blow);
    return crash(other) || struck;
}

static bool crash_others(struct world *world, struct blow *blow)
{
    bool spares_receiver = blow->victim->epoch && blow->socket;
    node_id spared = spares_receiver ? blow->socket->remote_machine : blow->victim->machine;
    node_set others = world_running_nodes(world) & ~node_set_of(spared);
    NODE_SET_EACH(node, others) {
        coordinator_host_kill_all(&world->machines[node], DEATH_CRASH);
        crash(&world->machines[node].process);
    }
    return others != 0;
}

static bool crash_in_recovery(struct world *world, struct blow *blow)
{
    struct machine *machine = machine_at(world, blow);
    if (machine->process.running)
        return false;
    storage_crash_in_call(&machine->storage, random_between(&world->random, 1, 16));
    return true;
}

static bool cut_power(struct world *world, struct blow *blow)
{
    machine_cut_power(machine_at(world, blow));
    return true;
}

static bool cut_all_power(struct world *world, struct blow *blow)
{
    (void)blow;
    NODE_SET_EACH(node, world_all_nodes(world))
        machine_cut_power(&world->machines[node]);
    return true;
}

static bool pause_node(struct world *world, struct blow *blow)
{
    blow->victim = &machine_at(world, blow)->process;
    process_pause(blow->victim);
    return blow->victim->running;
}

static bool pause_coordinator(struct world *world, struct blow *blow)
{
    if (!aim_at_coordinator(world, blow))
        return false;
    process_pause(blow->victim);
    return true;
}

static bool pause_machine(struct world *world, struct blow *blow)
{
    if (!pause_coordinator(world, blow))
        return false;
    process_pause(&machine_at(world, blow)->process);
    return true;
}

static void resume(struct world *world, const struct blow *blow)
{
    if (blow->fault == FAULT_PAUSE_MACHINE)
        process_resume(&machine_at(world, blow)->process);
    process_resume(blow->victim);
}

/* The network */

static bool delay_link(struct world *world, struct blow *blow)
{
    struct socket *socket = blow->socket;
    if (socket && socket->other && random_percent(&world->random, 70))
        socket = socket->other;
    if (!socket)
        return false;
    blow->victim = socket->holder.process;
    socket_set_held(socket, true);
    return true;
}

static void release_links(struct world *world, const struct blow *blow)
{
    (void)world;
    LIST_EACH(socket, &blow->victim->sockets, struct socket, link)
        socket_set_held(socket, false);
}

static micros draw_news_delay(struct world *world)
{
    uint64_t kind = random_below(&world->random, 4);
    if (kind == 0)
        return NEVER;
    return world_draw(world, kind == 1 ? world->settings.failure_timeout / 3 : world->pace.latency);
}

static bool break_link(struct world *world, struct blow *blow)
{
    if (!blow->socket)
        return false;
    micros here = draw_news_delay(world);
    socket_break(blow->socket, here, draw_news_delay(world));
    return true;
}

/* The victim's machine, and half the time some others. */
static node_set draw_side(struct world *world, const struct blow *blow)
{
    node_set others = random_next(&world->random) & world_all_nodes(world);
    return node_set_of(blow->victim->machine) | (random_percent(&world->random, 50) ? others : 0);
}

static bool split(struct world *world, struct blow *blow)
{
    node_set side = draw_side(world, blow);
    node_set rest = world_all_nodes(world) & ~side;
    if (blow->fault == FAULT_CUT) {
        side = node_set_of(blow->victim->machine);
        rest = blow->socket ? node_set_of(blow->socket->remote_machine) & ~side : 0;
    }
    bool inward = random_percent(&world->random, 50);
    blow->from = inward ? rest : side;
    blow->to = inward ? side : rest;
    socket_block(world, blow->from, blow->to);
    if (blow->fault != FAULT_ONE_WAY)
        socket_block(world, blow->to, blow->from);
    return rest != 0;
}

static void rejoin(struct world *world, const struct blow *blow)
{
    socket_unblock(world, blow->from, blow->to);
    socket_unblock(world, blow->to, blow->from);
}

/* Disks */

static bool stall_disk(struct world *world, struct blow *blow)
{
    storage_set_held(machine_at(world, blow), true);
    return true;
}

static void release_disk(struct world *world, const struct blow *blow)
{
    storage_set_held(machine_at(world, blow), false);
}

static bool sabotage_disk(struct world *world, struct blow *blow)
{
    struct storage *storage = &machine_at(world, blow)->storage;
    if (blow->fault == FAULT_FAILED_FLUSH)
        storage_fail_flush(storage);
    else if (blow->fault == FAULT_FULL_DISK)
        storage_fill(storage);
    else
        storage_fail_call(storage, random_between(&world->random, 1, 12));
    return true;
}

/* The arbiter and clocks */

static bool hide_arbiter(struct world *world, struct blow *blow)
{
    blow->from =
        blow->fault == FAULT_ARBITER_OUTAGE ? world_all_nodes(world) : draw_side(world, blow);
    world->arbiter.unreachable_from |= blow->from;
    return true;
}

static void show_arbiter(struct world *world, const struct blow *blow)
{
    world->arbiter.unreachable_from &= ~blow->from;
}

static bool spoil_swap(struct world *world, struct blow *blow)
{
    if (blow->fault == FAULT_LOST_ANSWER)
        world->arbiter.answers_to_lose++;
    else
        world->arbiter.swaps_to_delay++;
    return true;
}

static bool jump_clock(struct world *world, struct blow *blow)
{
    micros reach = random_percent(&world->random, 50) ? LONGEST_JUMP : SECOND;
    machine_at(world, blow)->wall_offset =
        (int64_t)random_below(&world->random, 2 * reach) - (int64_t)reach;
    return true;
}

/* Outside databases */

static bool hide_database(struct world *world, struct blow *blow)
{
    if (!world->settings.database_count)
        return false;
    blow->server = random_below(&world->random, world->settings.database_count);
    blow->from =
        random_percent(&world->random, 60) ? world_all_nodes(world) : draw_side(world, blow);
    world->databases.unreachable_from[blow->server] |= blow->from;
    return true;
}

static void show_database(struct world *world, const struct blow *blow)
{
    world->databases.unreachable_from[blow->server] &= ~blow->from;
}

static bool spoil_errand(struct world *world, struct blow *blow)
{
    if (blow->fault == FAULT_CUT_ERRAND)
        world->databases.calls_to_cut++;
    else
        world->databases.calls_to_delay++;
    return world->settings.database_count > 0;
}

enum trait {
    SUITS_PEERS = 1 << 0,
    HARMLESS = 1 << 1, /* on its own, it must not cost any client anything */
};

static const struct kind {
    bool (*strike)(struct world *world, struct blow *blow);
    void (*mend)(struct world *world, const struct blow *blow);
    unsigned traits;
} kinds[FAULT_COUNT] = {
    [FAULT_CRASH] = {crash_node, NULL, SUITS_PEERS},
    [FAULT_CRASH_COORDINATOR] = {crash_coordinator, NULL, SUITS_PEERS},
    [FAULT_CRASH_PAIR] = {crash_pair, NULL, SUITS_PEERS},
    [FAULT_CRASH_OTHERS] = {crash_others, NULL, SUITS_PEERS},
    [FAULT_CRASH_IN_RECOVERY] = {crash_in_recovery, NULL, SUITS_PEERS},
    [FAULT_POWER_LOSS] = {cut_power, NULL, SUITS_PEERS},
    [FAULT_BLACKOUT] = {cut_all_power, NULL, SUITS_PEERS},
    [FAULT_PAUSE] = {pause_node, resume, SUITS_PEERS},
    [FAULT_PAUSE_COORDINATOR] = {pause_coordinator, resume, SUITS_PEERS},
    [FAULT_PAUSE_MACHINE] = {pause_machine, resume, SUITS_PEERS},
    [FAULT_DELAY] = {delay_link, release_links, 0},
    [FAULT_BREAK] = {break_link, NULL, 0},
    [FAULT_CUT] = {split, rejoin, 0},
    [FAULT_PARTITION] = {split, rejoin, 0},
    [FAULT_ONE_WAY] = {split, rejoin, 0},
    [FAULT_SLOW_DISK] = {stall_disk, release_disk, 0},
    [FAULT_FAILED_FLUSH] = {sabotage_disk, NULL, SUITS_PEERS},
    [FAULT_FAILED_CALL] = {sabotage_disk, NULL, SUITS_PEERS},
    [FAULT_FULL_DISK] = {sabotage_disk, NULL, SUITS_PEERS},
    [FAULT_ARBITER_OUTAGE] = {hide_arbiter, show_arbiter, HARMLESS},
    [FAULT_ARBITER_PARTITION] = {hide_arbiter, show_arbiter, HARMLESS},
    [FAULT_LOST_ANSWER] = {spoil_swap, NULL, HARMLESS},
    [FAULT_LATE_SWAP] = {spoil_swap, NULL, HARMLESS},
    [FAULT_DATABASE_OUTAGE] = {hide_database, show_database, SUITS_PEERS},
    [FAULT_CUT_ERRAND] = {spoil_errand, NULL, SUITS_PEERS},
    [FAULT_LATE_ERRAND] = {spoil_errand, NULL, SUITS_PEERS},
    [FAULT_CLOCK_JUMP] = {jump_clock, NULL, SUITS_PEERS | HARMLESS},
};

bool faults_strike(struct world *world, struct blow *blow)
{
    const struct kind *kind = &kinds[blow->fault];
    struct process_name other =
        blow->socket ? blow->socket->remote_name : (struct process_name){""};
    struct process_name first = blow->victim->name;
    if (!kind->strike(world, blow))
        return false;
    world->disturbed |= !(kind->traits & HARMLESS);
    world->counters.faults[blow->fault]++;

    struct counters_name name = counters_fault_name(blow->fault);
    bool on_link =
        blow->fault == FAULT_CRASH_PAIR || blow->fault == FAULT_DELAY || blow->fault == FAULT_BREAK;
    if (blow->from)
        trace_event(&world->trace, "**", "%s: %s%s%s", name.text, node_set_name(blow->from).text,
                    blow->to ? " to " : "", node_set_name(blow->to).text);
    else if (on_link)
        trace_event(&world->trace, "**", "%s: %s and %s", name.text, first.text, other.text);
    else
        trace_event(&world->trace, "**", "%s: %s", name.text, blow->victim->name.text);
    return true;
}

bool faults_lasts(enum fault fault)
{
    return kinds[fault].mend != NULL;
}

void faults_mend(struct world *world, const struct blow *blow)
{
    trace_event(&world->trace, "**", "%s is over: %s", counters_fault_name(blow->fault).text,
                blow->from ? node_set_name(blow->from).text : blow->victim->name.text);
    kinds[blow->fault].mend(world, blow);
}

bool faults_suits_peers(enum fault fault)
{
    return kinds[fault].traits & SUITS_PEERS;
}
