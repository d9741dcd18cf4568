#include "sim/world/machine.h"

#include "node/monitor/monitor.h"
#include "sim/check/upgrades.h"
#include "sim/world/client_port.h"
#include "sim/world/sim_coordinator.h"
#include "sim/world/world.h"

/* What wall clocks read, give or take their offsets, when a run starts: September 2020. */
#define WALL_ORIGIN (1600000000 * SECOND)

static struct machine *as_machine(void *context)
{
    return context;
}

static struct instant read_clocks(const struct machine *machine)
{
    return (struct instant){
        .steady = process_clock(&machine->process),
        .wall = WALL_ORIGIN + world_now(machine->process.world) + (micros)machine->wall_offset,
        .raw = WALL_ORIGIN + world_now(machine->process.world) + (micros)machine->raw_offset,
    };
}

/* The arbiter */

static void report_arbiter(struct wakeup *wakeup)
{
    struct machine *machine = CONTAINER_OF(wakeup, struct machine, arbiter_done);
    machine->calls_arbiter = false;
    trace_event(&machine->process.world->trace, machine->process.name.text, "the arbiter %s",
                machine->arbiter_answered ? "answers" : "does not answer");
    if (machine->arbiter_answered)
        node_arbiter_answered(machine->node, buffer_slice(&machine->arbiter_answer));
    else
        node_arbiter_failed(machine->node, "no answer");
}

void machine_arbiter_done(struct machine *machine, const struct slice *current, micros delay)
{
    machine->arbiter_answered = current != NULL;
    buffer_clear(&machine->arbiter_answer);
    if (current)
        buffer_append_slice(&machine->arbiter_answer, *current);
    process_post(&machine->process, &machine->arbiter_done,
                 world_now(machine->process.world) + delay, report_arbiter);
}

/* False if the call has no effect. */
static bool begin_arbiter_call(struct machine *machine)
{
    assert(!machine->calls_arbiter && machine->process.world->settings.arbiter != ARBITER_PEERS);
    machine->calls_arbiter = true;
    return !machine->process.dying;
}

static void read_arbiter(void *context)
{
    if (begin_arbiter_call(context))
        arbiter_read(context);
}

static bool names_a_copy(const struct world *world, struct slice proposed)
{
    const struct ranges *before = &world->arbiter.view.ranges;
    struct view view;
    if (!before->count || !view_decode(&view, proposed, &(struct error){0}))
        return false;
    for (size_t i = 0; i < before->count; i++) {
        if (view.ranges.items[i].in_sync & ~before->items[i].in_sync)
            return true;
    }
    return false;
}

static void swap_view(void *context, uint64_t expected, uint64_t epoch, struct slice view)
{
    struct process *process = &as_machine(context)->process;
    if (!begin_arbiter_call(context))
        return;
    arbiter_swap(context, expected, epoch, view);
    enum hook_kind kind = names_a_copy(process->world, view) ? HOOK_NAMING : HOOK_SWAP;
    world_call_hook(process->world, (struct hook){.kind = kind, .process = process});
}

/* The rest of struct node_io */

static void send_to_peer(void *context, node_id peer, struct slice messages)
{
    links_send(context, peer, messages);
}

static void disconnect_peer(void *context, node_id peer)
{
    links_disconnect(context, peer);
}

static void probe_dial(void *context, node_id node)
{
    links_probe_dial(context, node);
}

static void send_to_coordinator(void *context, uint64_t epoch, struct slice messages)
{
    sim_coordinator_send(context, epoch, messages);
}

static void start_coordinator(void *context, const struct view *view)
{
    if (!as_machine(context)->process.dying)
        sim_coordinator_start(context, view);
}

static void retire_coordinator(void *context, uint64_t epoch)
{
    if (!as_machine(context)->process.dying)
        sim_coordinator_retire(context, epoch);
}

static log_index append_record(void *context, struct slice record)
{
    upgrades_check_record(context, record);
    log_index index = log_append(as_machine(context)->storage.log, record);
    flushed_copies_note_record(context, index, record);
    return index;
}

static void write_checkpoint(void *context, const struct checkpoint *checkpoint)
{
    storage_checkpoint(context, checkpoint);
}

static void describe_io(void *context, struct buffer *info)
{
    (void)context;
    buffer_printf(info, "troth_simulated:1\r\n");
}

static void halt(void *context, const char *reason)
{
    struct machine *machine = context;
    struct world *world = machine->process.world;
    if (machine->process.dying)
        return;
    bool is_last_copy = lost_directory_is_missed(machine) && lost_directory_is_needed(machine);
    if (!world->hooks.expects_halt && !is_last_copy)
        world_fail(world, "%s halted: %s", machine->process.name.text, reason);
    else
        trace_event(&world->trace, machine->process.name.text, "halt: %s", reason);
    machine->halted = true;
    process_kill(&machine->process, DEATH_EXIT);
}

/* The process */

static void begin_turn(struct process *process)
{
    node_set_time(machine_of(process)->node, read_clocks(machine_of(process)));
}

static micros end_turn(struct process *process)
{
    struct machine *machine = machine_of(process);
    storage_flush(machine);
    micros due = node_end_turn(machine->node);
    storage_flush(machine);
    if (machine->leaves && !machine->stop_signal.link.list && !process->dying &&
        node_has_left(machine->node)) {
        node_stop(machine->node);
        storage_flush_before_exit(machine);
        process_kill(process, DEATH_EXIT);
    }
    return process_world_time(process, due);
}

static void on_death(struct process *process, enum death death)
{
    struct machine *machine = machine_of(process);
    static const char *const deaths[] = {
        [DEATH_EXIT] = "has exited", [DEATH_CRASH] = "has crashed", [DEATH_POWER] = "has no power"};
    trace_event(&process->world->trace, process->name.text, "%s", deaths[death]);
    storage_close(machine);
    flushed_copies_note_death(machine);
    node_destroy(machine->node);
    machine->node = NULL;
    machine->leaves = machine->calls_arbiter = machine->ran_since_stored = false;
    arbiter_forget(machine);
    fake_database_forget(machine);
    links_stop(machine);
    client_port_free_all(machine);
    sim_coordinator_orphan_all(machine);
    if (death == DEATH_POWER)
        storage_lose_power(machine);
    world_call_hook(process->world, (struct hook){.kind = HOOK_DEATH, .process = process});
}

void machine_init(struct machine *machine, struct world *world, node_id id)
{
    static const struct process_kind node_kind = {begin_turn, end_turn, on_death};
    machine->process = (struct process){.world = world, .kind = &node_kind, .machine = id};
    snprintf(machine->process.name.text, sizeof machine->process.name.text, "n%d", id + 1);
    machine->has_power = true;
    storage_init(&machine->storage, random_next(&world->random));
}

void machine_free(struct machine *machine)
{
    timer_cancel(&machine->process.world->timers, &machine->next_reset);
    timer_cancel(&machine->process.world->timers, &machine->lost_directory.operator_looks);
    timer_cancel(&machine->process.world->timers, &machine->hears_again);
    storage_free(&machine->storage);
    buffer_free(&machine->arbiter_answer);
}

static struct node *create_node(struct machine *machine)
{
    struct world *world = machine->process.world;
    struct node_options options = {
        .settings = &world->settings,
        .self = machine->process.machine,
        .features = machine->has_older_release ? 0 : features_of_this_release(),
        .checkpoint_store = &machine->storage.memory.reader,
        .io = {.context = machine,
               .send = send_to_peer,
               .disconnect = disconnect_peer,
               .probe_dial = probe_dial,
               .send_coordinator = send_to_coordinator,
               .start_coordinator = start_coordinator,
               .retire_coordinator = retire_coordinator,
               .arbiter_read = read_arbiter,
               .arbiter_swap = swap_view,
               .append = append_record,
               .checkpoint = write_checkpoint,
               .run_xa_request = fake_database_run_xa_request,
               .client_write = client_port_write,
               .client_set_reading = client_port_set_reading,
               .client_close = client_port_close,
               .post = fake_webhook_post,
               .describe = describe_io,
               .halt = halt},
        .observer = process_observer(&machine->process),
        .entropy = random_next(&world->random),
        .accept_data_loss = machine->accepts_data_loss,
        .force_takeover = machine->forces_takeover,
    };
    for (size_t i = 0; i < sizeof options.hash_key.bytes; i++)
        options.hash_key.bytes[i] = (unsigned char)random_next(&world->random);
    return node_create(&options);
}

void machine_start(struct machine *machine)
{
    struct process *process = &machine->process;
    struct world *world = process->world;
    lost_directory_prepare_start(machine);
    trace_event(&world->trace, process->name.text, "start");
    machine->has_power = true;
    machine->halted = false;
    machine->starts++;
    machine->client_errors = (struct client_errors){0};

    /* Starting counts as a turn, so that a death in the middle of it waits for its end. */
    process_start(process);
    process->in_turn = true;
    machine->node = create_node(machine);
    if (storage_open(machine)) {
        node_start(machine->node, read_clocks(machine));
        machine->start_id = wal_start_id(node_monitor(machine->node)->wal);
        links_start(machine);
        world_call_hook(world, (struct hook){.kind = HOOK_START, .process = process});
    }
    trace_end_event(&world->trace);
    process->in_turn = false;
    if (process->dying)
        process_kill(process, process->dying);
}

static void take_stop_signal(struct wakeup *wakeup)
{
    struct machine *machine = CONTAINER_OF(wakeup, struct machine, stop_signal);
    trace_event(&machine->process.world->trace, machine->process.name.text, "is told to stop");
    node_leave(machine->node);
}

bool machine_leave(struct machine *machine)
{
    struct process *process = &machine->process;
    if (!process_is_alive(process) || machine->leaves)
        return false;
    machine->leaves = true;
    process_post(process, &machine->stop_signal, world_now(process->world), take_stop_signal);
    return true;
}

void machine_cut_power(struct machine *machine)
{
    machine->has_power = false;
    sim_coordinator_kill_all(machine, DEATH_POWER);
    if (machine->process.running)
        process_kill(&machine->process, DEATH_POWER);
    else
        storage_lose_power(machine);
}

void machine_lose_data(struct machine *machine)
{
    machine_cut_power(machine);
    storage_erase(&machine->storage, random_next(&machine->process.world->random));
    machine->led_epoch = 0;
}

void machine_freeze(struct machine *machine)
{
    struct world *world = machine->process.world;
    timer_cancel(&world->timers, &machine->hears_again);
    process_pause(&machine->process);
    socket_block(world, world_all_nodes(world), node_set_of(machine->process.machine));
}

static void hear_again(struct timer *timer)
{
    struct process *process = &CONTAINER_OF(timer, struct machine, hears_again)->process;
    socket_unblock(process->world, world_all_nodes(process->world), node_set_of(process->machine));
}

void machine_thaw(struct machine *machine)
{
    struct world *world = machine->process.world;
    process_resume(&machine->process);
    machine->hears_again.fire = hear_again;
    timer_set(&world->timers, &machine->hears_again,
              world_now(world) + world_draw(world, 4 * world->timings.latency));
}

static void reset_links(struct timer *timer)
{
    struct machine *machine = CONTAINER_OF(timer, struct machine, next_reset);
    struct world *world = machine->process.world;
    trace_event(&world->trace, "**", "the links of %s are reset", machine->process.name.text);
    socket_reset_all(world, machine->process.machine);
    timer_set(&world->timers, timer, world_now(world) + machine->reset_period);
}

void machine_keep_resetting_links(struct machine *machine, micros period)
{
    struct world *world = machine->process.world;
    machine->reset_period = period;
    machine->next_reset.fire = reset_links;
    timer_set(&world->timers, &machine->next_reset, period ? world_now(world) : NEVER);
}
