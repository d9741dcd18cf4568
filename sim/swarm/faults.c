#include "sim/swarm/faults.h"

#include "node/monitor/monitor.h"
#include "sim/check/damaged_log.h"
#include "sim/world/machine.h"
#include "sim/world/sim_coordinator.h"

#define DAY (SECOND * 60 * 60 * 24)

static struct machine *machine_at(struct world *world, const struct injection *injection)
{
    return &world->machines[injection->victim->machine];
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
static bool crash_node(struct world *world, struct injection *injection)
{
    bool injected = crash(&machine_at(world, injection)->process);
    return crash(injection->victim) || injected;
}

static bool aim_at_coordinator(struct world *world, struct injection *injection)
{
    struct process *coordinator =
        injection->victim->epoch ? injection->victim : sim_coordinator_find(world, 0);
    injection->victim = coordinator ? coordinator : injection->victim;
    return coordinator != NULL;
}

static bool crash_coordinator(struct world *world, struct injection *injection)
{
    return aim_at_coordinator(world, injection) && crash(injection->victim);
}

/* What the victim sent dies with the receiver, unless that has time to store it. */
static bool crash_pair(struct world *world, struct injection *injection)
{
    if (!injection->socket)
        return false;
    struct process *other = &world->machines[injection->socket->remote_machine].process;
    bool injected = crash_node(world, injection);
    return crash(other) || injected;
}

static bool crash_others(struct world *world, struct injection *injection)
{
    bool spares_receiver = injection->victim->epoch && injection->socket;
    node_id spared =
        spares_receiver ? injection->socket->remote_machine : injection->victim->machine;
    node_set others = world_running_nodes(world) & ~node_set_of(spared);
    NODE_SET_EACH(node, others) {
        sim_coordinator_kill_all(&world->machines[node], DEATH_CRASH);
        crash(&world->machines[node].process);
    }
    return others != 0;
}

static bool crash_in_recovery(struct world *world, struct injection *injection)
{
    struct machine *machine = machine_at(world, injection);
    if (machine->process.running)
        return false;
    storage_crash_in_call(&machine->storage, random_between(&world->random, 1, 16));
    return true;
}

static bool cut_power(struct world *world, struct injection *injection)
{
    machine_cut_power(machine_at(world, injection));
    return true;
}

static bool cut_all_power(struct world *world, struct injection *injection)
{
    (void)injection;
    NODE_SET_EACH(node, world_all_nodes(world))
        machine_cut_power(&world->machines[node]);
    return true;
}

static bool leave(struct world *world, struct injection *injection)
{
    return machine_leave(machine_at(world, injection));
}

static bool pause_node(struct world *world, struct injection *injection)
{
    injection->victim = &machine_at(world, injection)->process;
    process_pause(injection->victim);
    return injection->victim->running;
}

static bool pause_coordinator(struct world *world, struct injection *injection)
{
    if (!aim_at_coordinator(world, injection))
        return false;
    process_pause(injection->victim);
    return true;
}

static bool pause_machine(struct world *world, struct injection *injection)
{
    if (!pause_coordinator(world, injection))
        return false;
    process_pause(&machine_at(world, injection)->process);
    return true;
}

static void resume(struct world *world, const struct injection *injection)
{
    if (injection->fault == FAULT_PAUSE_MACHINE)
        process_resume(&machine_at(world, injection)->process);
    process_resume(injection->victim);
}

static bool freeze(struct world *world, struct injection *injection)
{
    machine_freeze(machine_at(world, injection));
    return true;
}

static void thaw(struct world *world, const struct injection *injection)
{
    machine_thaw(machine_at(world, injection));
}

/* The network */

static bool delay_link(struct world *world, struct injection *injection)
{
    struct socket *socket = injection->socket;
    if (socket && socket->other && random_percent(&world->random, 70))
        socket = socket->other;
    if (!socket)
        return false;
    injection->victim = socket->holder.process;
    socket_set_held(socket, true);
    return true;
}

static void release_links(struct world *world, const struct injection *injection)
{
    (void)world;
    LIST_EACH(socket, &injection->victim->sockets, struct socket, link)
        socket_set_held(socket, false);
}

static micros draw_notice_delay(struct world *world)
{
    uint64_t kind = random_below(&world->random, 4);
    if (kind == 0)
        return NEVER;
    return world_draw(world,
                      kind == 1 ? world->settings.failure_timeout / 3 : world->timings.latency);
}

static bool break_link(struct world *world, struct injection *injection)
{
    if (!injection->socket)
        return false;
    micros here = draw_notice_delay(world);
    socket_break(injection->socket, here, draw_notice_delay(world));
    return true;
}

/* The victim's machine, and half the time some others. */
static node_set draw_side(struct world *world, const struct injection *injection)
{
    node_set others = random_next(&world->random) & world_all_nodes(world);
    return node_set_of(injection->victim->machine) |
           (random_percent(&world->random, 50) ? others : 0);
}

static bool split(struct world *world, struct injection *injection)
{
    node_set side = draw_side(world, injection);
    node_set rest = world_all_nodes(world) & ~side;
    if (injection->fault == FAULT_CUT) {
        side = node_set_of(injection->victim->machine);
        rest = injection->socket ? node_set_of(injection->socket->remote_machine) & ~side : 0;
    }
    bool is_one_way = injection->fault == FAULT_ONE_WAY;
    if (injection->fault == FAULT_BRIDGE && rest) {
        rest &= ~node_set_of((node_id)random_member(&world->random, rest));
        is_one_way = random_percent(&world->random, 40);
    }
    bool inward = random_percent(&world->random, 50);
    injection->from = inward ? rest : side;
    injection->to = inward ? side : rest;
    socket_block(world, injection->from, injection->to);
    if (!is_one_way)
        socket_block(world, injection->to, injection->from);
    return rest != 0;
}

static void rejoin(struct world *world, const struct injection *injection)
{
    socket_unblock(world, injection->from, injection->to);
    socket_unblock(world, injection->to, injection->from);
}

static bool fail_dials(struct world *world, struct injection *injection)
{
    node_set side = draw_side(world, injection);
    node_set rest = world_all_nodes(world) & ~side;
    bool inward = random_percent(&world->random, 50);
    injection->from = inward ? rest : side;
    injection->to = inward ? side : rest;
    socket_set_dial_fault(world, injection->from, injection->to,
                          random_percent(&world->random, 50) ? DIAL_REFUSED : DIAL_UNANSWERED);
    return rest != 0;
}

static void allow_dials(struct world *world, const struct injection *injection)
{
    socket_set_dial_fault(world, injection->from, injection->to, DIAL_CONNECTS);
}

static micros draw_up_to_two_timeouts(struct world *world)
{
    micros timeout = world->settings.failure_timeout;
    return random_between(&world->random, timeout / 10, 2 * timeout);
}

static bool reset_links(struct world *world, struct injection *injection)
{
    machine_keep_resetting_links(machine_at(world, injection), draw_up_to_two_timeouts(world));
    return true;
}

static void keep_links(struct world *world, const struct injection *injection)
{
    machine_keep_resetting_links(machine_at(world, injection), 0);
}

/* Disks */

static bool stall_disk(struct world *world, struct injection *injection)
{
    storage_set_held(machine_at(world, injection), true);
    return true;
}

static void release_disk(struct world *world, const struct injection *injection)
{
    storage_set_held(machine_at(world, injection), false);
}

static bool slow_flushes(struct world *world, struct injection *injection)
{
    storage_set_slow_flush(machine_at(world, injection), draw_up_to_two_timeouts(world));
    return true;
}

static void speed_up_flushes(struct world *world, const struct injection *injection)
{
    storage_set_slow_flush(machine_at(world, injection), 0);
}

static bool disrupt_checkpoints(struct world *world, struct injection *injection)
{
    bool hang = injection->fault == FAULT_HUNG_CHECKPOINTS;
    storage_set_checkpoint_fault(machine_at(world, injection),
                                 hang ? CHECKPOINTS_HANG : CHECKPOINTS_FAIL);
    return true;
}

static void repair_checkpoints(struct world *world, const struct injection *injection)
{
    storage_set_checkpoint_fault(machine_at(world, injection), CHECKPOINTS_WORK);
}

/* A flush is short, so a loss of power on its own rarely takes a record that others have built on.
 * After a stall it takes all that the node did meanwhile. */
static void cut_power_in_stall(struct world *world, const struct injection *injection)
{
    if (machine_at(world, injection)->storage.held)
        machine_cut_power(machine_at(world, injection));
    release_disk(world, injection);
}

static bool plan_disk_failure(struct world *world, struct injection *injection)
{
    struct storage *storage = &machine_at(world, injection)->storage;
    if (injection->fault == FAULT_FAILED_FLUSH)
        storage_fail_flush(storage);
    else if (injection->fault == FAULT_FULL_DISK)
        storage_fill(storage);
    else
        storage_fail_call(storage, random_between(&world->random, 1, 12));
    return true;
}

static bool damage_log(struct world *world, struct injection *injection)
{
    struct machine *machine = machine_at(world, injection);
    if (machine->process.running)
        return false;
    damaged_log_check(machine);
    return true;
}

/* A node whose directory is needed can only halt or wait, so most such losses are left out. */
static bool plan_replacement(struct machine *machine, enum replacement replacement)
{
    struct world *world = machine->process.world;
    return (!lost_directory_is_needed(machine) ||
            (!world->spared && random_percent(&world->random, 25))) &&
           lost_directory_plan(machine, replacement);
}

static bool lose_disk(struct world *world, struct injection *injection)
{
    return plan_replacement(machine_at(world, injection), REPLACEMENT_EMPTY) &&
           cut_power(world, injection);
}

/* Only a copy from before the start that the arbiter knows is sure to be found out under any
 * faults (docs/failures.md). old_directory_phase.c tries the others. */
static bool restore_old_directory(struct world *world, struct injection *injection)
{
    struct machine *machine = machine_at(world, injection);
    bool is_old = machine->spare_start && machine->spare_start != machine->start_id &&
                  world->arbiter.view.start[machine->process.machine] == machine->start_id;
    if (!is_old || !plan_replacement(machine, REPLACEMENT_OLD))
        return false;
    crash(&machine->process);
    return true;
}

/* The arbiter and clocks */

static bool hide_arbiter(struct world *world, struct injection *injection)
{
    injection->from = injection->fault == FAULT_ARBITER_OUTAGE ? world_all_nodes(world)
                                                               : draw_side(world, injection);
    world->arbiter.unreachable_from |= injection->from;
    return true;
}

static void show_arbiter(struct world *world, const struct injection *injection)
{
    world->arbiter.unreachable_from &= ~injection->from;
}

static bool hang_arbiter_calls(struct world *world, struct injection *injection)
{
    injection->from = draw_side(world, injection);
    if (random_percent(&world->random, 50))
        world->arbiter.hangs_before_effect |= injection->from;
    else
        world->arbiter.hangs_after_effect |= injection->from;
    return true;
}

static void release_arbiter_calls(struct world *world, const struct injection *injection)
{
    arbiter_release(world, injection->from);
}

static bool disrupt_swap(struct world *world, struct injection *injection)
{
    if (injection->fault == FAULT_LOST_ANSWER)
        world->arbiter.answers_to_lose++;
    else
        world->arbiter.swaps_to_delay++;
    return true;
}

static bool jump_clock(struct world *world, struct injection *injection)
{
    static const micros reaches[] = {SECOND, SECOND * 60 * 20, 10 * DAY};
    struct machine *machine = machine_at(world, injection);
    micros reach = reaches[random_below(&world->random, COUNT_OF(reaches))];
    machine->wall_offset = (int64_t)random_below(&world->random, 2 * reach) - (int64_t)reach;

    /* The hardware's counter steps too, as it may when a virtual machine moves. */
    if (reach > DAY && random_percent(&world->random, 30))
        machine->raw_offset += (int64_t)DAY * (random_percent(&world->random, 50) ? 2 : -2);
    return true;
}

/* Outside databases */

static bool draw_database(struct world *world, struct injection *injection)
{
    if (world->settings.database_count)
        injection->database = random_below(&world->random, world->settings.database_count);
    return world->settings.database_count > 0;
}

static bool hide_database(struct world *world, struct injection *injection)
{
    if (!draw_database(world, injection))
        return false;
    injection->from =
        random_percent(&world->random, 60) ? world_all_nodes(world) : draw_side(world, injection);
    world->databases.unreachable_from[injection->database] |= injection->from;
    return true;
}

static void show_database(struct world *world, const struct injection *injection)
{
    world->databases.unreachable_from[injection->database] &= ~injection->from;
}

static bool start_lag(struct world *world, struct injection *injection)
{
    if (!draw_database(world, injection))
        return false;
    world->databases.standby_lags[injection->database] = true;
    return true;
}

static void end_lag(struct world *world, const struct injection *injection)
{
    fake_database_end_lag(world, injection->database, random_percent(&world->random, 70));
}

static bool point_at_standby(struct world *world, struct injection *injection)
{
    if (!draw_database(world, injection))
        return false;
    world->databases.pooler_uses_standby[injection->database] = true;
    return true;
}

static void point_at_primary(struct world *world, const struct injection *injection)
{
    world->databases.pooler_uses_standby[injection->database] = false;
}

/* The other cluster runs this release, or 0.1.0, whose issuer is the cluster's id. */
static bool copy_branches(struct world *world, struct injection *injection)
{
    struct node *node = machine_at(world, injection)->node;
    uint64_t cluster = node ? member_view(node_monitor(node)->member)->cluster : 0;
    if (!cluster || !draw_database(world, injection))
        return false;
    uint64_t issuer = random_percent(&world->random, 30)
                          ? cluster
                          : issuers_make_id(cluster, random_below(&world->random, UINT64_MAX));
    return fake_database_copy_branches(world, injection->database, issuer);
}

static bool roll_back_by_hand(struct world *world, struct injection *injection)
{
    return draw_database(world, injection) &&
           fake_database_roll_back_by_hand(world, injection->database);
}

static bool disrupt_xa_request(struct world *world, struct injection *injection)
{
    if (injection->fault == FAULT_BROKEN_XA_REQUEST)
        world->databases.calls_to_cut++;
    else
        world->databases.calls_to_delay++;
    return world->settings.database_count > 0;
}

enum trait {
    SUITS_PEERS = 1 << 0,
    HARMLESS = 1 << 1, /* on its own, it must not cost any client anything */
    NEEDS_COPIES = 1 << 2,
    PLAIN = 1 << 3, /* with copies, it must cost the clients of other nodes only a pause */
};

static const struct kind {
    bool (*inject)(struct world *world, struct injection *injection);
    void (*undo)(struct world *world, const struct injection *injection);
    unsigned traits;
} kinds[FAULT_COUNT] = {
    [FAULT_CRASH] = {crash_node, NULL, SUITS_PEERS | PLAIN},
    [FAULT_CRASH_COORDINATOR] = {crash_coordinator, NULL, SUITS_PEERS},
    [FAULT_CRASH_PAIR] = {crash_pair, NULL, SUITS_PEERS},
    [FAULT_CRASH_OTHERS] = {crash_others, NULL, SUITS_PEERS},
    [FAULT_CRASH_IN_RECOVERY] = {crash_in_recovery, NULL, SUITS_PEERS},
    [FAULT_POWER_LOSS] = {cut_power, NULL, SUITS_PEERS | PLAIN},
    [FAULT_BLACKOUT] = {cut_all_power, NULL, SUITS_PEERS},
    [FAULT_LEAVE] = {leave, NULL, SUITS_PEERS | NEEDS_COPIES | PLAIN},
    [FAULT_LOST_DISK] = {lose_disk, NULL, NEEDS_COPIES | PLAIN},
    [FAULT_OLD_DIRECTORY] = {restore_old_directory, NULL, NEEDS_COPIES},
    [FAULT_PAUSE] = {pause_node, resume, SUITS_PEERS | PLAIN},
    [FAULT_PAUSE_COORDINATOR] = {pause_coordinator, resume, SUITS_PEERS},
    [FAULT_PAUSE_MACHINE] = {pause_machine, resume, SUITS_PEERS},
    [FAULT_FREEZE] = {freeze, thaw, NEEDS_COPIES},
    [FAULT_DELAY] = {delay_link, release_links, 0},
    [FAULT_BREAK] = {break_link, NULL, 0},
    [FAULT_CUT] = {split, rejoin, 0},
    [FAULT_PARTITION] = {split, rejoin, 0},
    [FAULT_ONE_WAY] = {split, rejoin, 0},
    [FAULT_BRIDGE] = {split, rejoin, 0},
    [FAULT_FAILED_DIALS] = {fail_dials, allow_dials, 0},
    [FAULT_RESET_LINKS] = {reset_links, keep_links, 0},
    [FAULT_SLOW_DISK] = {stall_disk, release_disk, 0},
    [FAULT_SLOW_FLUSHES] = {slow_flushes, speed_up_flushes, 0},
    [FAULT_HUNG_CHECKPOINTS] = {disrupt_checkpoints, repair_checkpoints, 0},
    [FAULT_FAILED_CHECKPOINTS] = {disrupt_checkpoints, repair_checkpoints, SUITS_PEERS},
    [FAULT_STALL_THEN_POWER_LOSS] = {stall_disk, cut_power_in_stall, 0},
    [FAULT_FAILED_FLUSH] = {plan_disk_failure, NULL, SUITS_PEERS},
    [FAULT_FAILED_CALL] = {plan_disk_failure, NULL, SUITS_PEERS},
    [FAULT_FULL_DISK] = {plan_disk_failure, NULL, SUITS_PEERS},
    [FAULT_DAMAGED_LOG] = {damage_log, NULL, SUITS_PEERS | HARMLESS},
    [FAULT_ARBITER_OUTAGE] = {hide_arbiter, show_arbiter, HARMLESS},
    [FAULT_ARBITER_PARTITION] = {hide_arbiter, show_arbiter, HARMLESS},
    [FAULT_HUNG_ARBITER_CALLS] = {hang_arbiter_calls, release_arbiter_calls, 0},
    [FAULT_LOST_ANSWER] = {disrupt_swap, NULL, HARMLESS},
    [FAULT_LATE_SWAP] = {disrupt_swap, NULL, HARMLESS},
    [FAULT_DATABASE_OUTAGE] = {hide_database, show_database, SUITS_PEERS},
    [FAULT_BROKEN_XA_REQUEST] = {disrupt_xa_request, NULL, SUITS_PEERS},
    [FAULT_LATE_XA_REQUEST] = {disrupt_xa_request, NULL, SUITS_PEERS},
    [FAULT_LAGGING_STANDBY] = {start_lag, end_lag, SUITS_PEERS},
    [FAULT_POOLER_ON_STANDBY] = {point_at_standby, point_at_primary, SUITS_PEERS},
    [FAULT_COPIED_BRANCHES] = {copy_branches, NULL, SUITS_PEERS | HARMLESS},
    [FAULT_ROLLBACK_BY_HAND] = {roll_back_by_hand, NULL, SUITS_PEERS},
    [FAULT_CLOCK_JUMP] = {jump_clock, NULL, SUITS_PEERS | HARMLESS},
};

bool faults_inject(struct world *world, struct injection *injection)
{
    const struct kind *kind = &kinds[injection->fault];
    struct process_name other =
        injection->socket ? injection->socket->remote_name : (struct process_name){""};
    struct process_name first = injection->victim->name;
    if (!kind->inject(world, injection))
        return false;
    world->had_fault |= !(kind->traits & HARMLESS);
    world->counters.faults[injection->fault]++;

    struct counters_name name = counters_fault_name(injection->fault);
    bool on_link = injection->fault == FAULT_CRASH_PAIR || injection->fault == FAULT_DELAY ||
                   injection->fault == FAULT_BREAK;
    if (injection->from)
        trace_event(&world->trace, "**", "%s: %s%s%s", name.text,
                    node_set_name(injection->from).text, injection->to ? " to " : "",
                    node_set_name(injection->to).text);
    else if (on_link)
        trace_event(&world->trace, "**", "%s: %s and %s", name.text, first.text, other.text);
    else
        trace_event(&world->trace, "**", "%s: %s", name.text, injection->victim->name.text);
    return true;
}

bool faults_lasts(enum fault fault)
{
    return kinds[fault].undo != NULL;
}

void faults_undo(struct world *world, const struct injection *injection)
{
    trace_event(&world->trace, "**", "%s is over: %s", counters_fault_name(injection->fault).text,
                injection->from ? node_set_name(injection->from).text
                                : injection->victim->name.text);
    kinds[injection->fault].undo(world, injection);
}

bool faults_suits(const struct world *world, enum fault fault)
{
    unsigned traits = kinds[fault].traits;
    return (world->settings.arbiter != ARBITER_PEERS || (traits & SUITS_PEERS)) &&
           (world_has_copies(world) || !(traits & NEEDS_COPIES)) &&
           (!world->spared || (traits & PLAIN));
}
