#include "sim/world/world.h"

#include <stdarg.h>

#include "node/monitor/monitor.h"
#include "sim/world/machine.h"

/* In failure timeouts. */
enum {
    LONGEST_READMISSION_PAUSE = 32,
    TIME_TO_COME_UP = 20,
};

static void pin_keyspaces(struct world *world)
{
    unsigned count = world->settings.node_count;
    struct keyspace *keyspaces = arena_alloc(&world->arena, count * sizeof *keyspaces);
    NODE_SET_EACH(node, world_all_nodes(world)) {
        char prefix[8];
        snprintf(prefix, sizeof prefix, "n%d:", node + 1);
        keyspaces[node] = (struct keyspace){
            .name = world->machines[node].process.name.text,
            .prefix = arena_copy_slice(&world->arena, slice_of(prefix)),
            .pinned = true,
            .node = node,
        };
    }
    world->settings.keyspaces = keyspaces;
    world->settings.keyspace_count = count;
}

void world_use_scheduler(struct world *world, enum scheduler_kind scheduler, size_t timestamp_bytes)
{
    struct settings *settings = &world->settings;
    size_t count = settings->keyspace_count++;
    struct keyspace *keyspaces = arena_alloc(&world->arena, (count + 1) * sizeof *keyspaces);
    settings->keyspaces = memcpy(keyspaces, settings->keyspaces, count * sizeof *keyspaces);
    keyspaces[count] = (struct keyspace){.name = "n", .prefix = SLICE("n")};
    for (size_t i = 0; i <= count; i++)
        keyspaces[i].scheduler = scheduler;
    settings->timestamp_bytes = timestamp_bytes;
}

struct world *world_create(const struct run_options *options, struct settings settings,
                           struct timings timings, size_t segment_bytes)
{
    struct world *world = memory_zeroed(sizeof *world);
    world->random = random_fork(&(struct random){~options->seed});
    world->timings = timings;
    world->settings = settings;
    world->segment_bytes = segment_bytes;
    world->mutant = options->mutant;
    world->trace = (struct trace){.out = options->trace, .now = &world->timers.now};
    world->machines = memory_zeroed(settings.node_count * sizeof *world->machines);
    NODE_SET_EACH(node, world_all_nodes(world))
        machine_init(&world->machines[node], world, node);
    pin_keyspaces(world);
    return world;
}

bool world_finish(struct world *world, struct counters *counters, struct error *failure)
{
    bool passed = !world->failed;
    if (!passed)
        *failure = world->failure;
    counters_add(counters, &world->counters);
    trace_close(&world->trace);

    world->hooks = (struct hook_listener){0};
    while (world->processes.first)
        process_kill(LIST_ITEM(world->processes.first, struct process, link), DEATH_EXIT);
    NODE_SET_EACH(node, world_all_nodes(world))
        machine_free(&world->machines[node]);
    assert(world->network.client_sockets.count == 0);
    socket_collect(&world->network);
    arbiter_free(&world->arbiter);
    fake_database_free_all(&world->databases);
    codec_reader_free(&world->reader);
    outcomes_free(&world->outcomes);
    flushed_copies_free(&world->flushed_copies);
    timer_free_queue(&world->timers);
    arena_free(&world->arena);
    free(world->machines);
    free(world);
    return passed;
}

bool world_run(struct world *world, micros limit, bool (*done)(void *context), void *context)
{
    while (!world->failed) {
        if (done && done(context))
            return true;
        if (!timer_fire_next(&world->timers, limit))
            break;
        socket_collect(&world->network);
    }
    return false;
}

void world_fail(struct world *world, const char *format, ...)
{
    if (world->failed)
        return;
    world->failed = true;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(world->failure.text, sizeof world->failure.text, format, arguments);
    va_end(arguments);
    trace_event(&world->trace, "!!", "%s", world->failure.text);
}

void world_call_hook(struct world *world, struct hook hook)
{
    if (world->hooks.on_hook)
        world->hooks.on_hook(world->hooks.context, &hook);
}

micros world_draw(struct world *world, micros typical)
{
    if (world->timings.slow_percent && random_percent(&world->random, world->timings.slow_percent))
        typical *= 10;
    micros spread = world->timings.adversarial ? typical * 3 / 4 : typical / 10;
    return random_between(&world->random, typical - spread, typical + spread);
}

node_set world_running_nodes(const struct world *world)
{
    node_set running = 0;
    NODE_SET_EACH(node, world_all_nodes(world)) {
        if (process_is_alive(&world->machines[node].process))
            running |= node_set_of(node);
    }
    return running;
}

static bool are_members_and_up(const struct world *world, node_set nodes)
{
    uint64_t epoch = world->arbiter.view.epoch; /* 0 under `peers` */
    NODE_SET_EACH(node, nodes) {
        const struct machine *machine = &world->machines[node];
        if (!machine->node)
            return false;
        struct node_status status = node_status(machine->node);
        epoch = epoch ? epoch : status.epoch;
        if (status.state != NODE_UP || status.epoch != epoch || status.members != nodes ||
            (nodes & ~status.reachable & ~node_set_of(node)))
            return false;
    }
    return true;
}

static bool is_healed(const struct range *range, node_set nodes)
{
    node_set homes = 0;
    node_id preferred = 0;
    for (size_t i = range->home_count; i-- > 0;) {
        homes |= node_set_of(range->homes[i]);
        preferred = node_set_has(nodes, range->homes[i]) ? range->homes[i] : preferred;
    }
    return !(range->in_sync & nodes) ||
           (range->in_sync == (homes & nodes) && range->primary == preferred);
}

/* Or NULL. */
static const struct range *find_unhealed(const struct ranges *ranges, node_set nodes)
{
    for (size_t i = 0; i < ranges->count; i++) {
        if (!is_healed(&ranges->items[i], nodes))
            return &ranges->items[i];
    }
    return NULL;
}

bool world_is_up(const struct world *world, node_set nodes)
{
    return !find_unhealed(world_newest_view(world).ranges, nodes) &&
           are_members_and_up(world, nodes);
}

void world_fail_to_come_up(struct world *world, node_set nodes)
{
    const struct ranges *ranges = world_newest_view(world).ranges;
    const struct range *range = find_unhealed(ranges, nodes);
    if (range && are_members_and_up(world, nodes))
        world_fail(world,
                   "healing: %s are up, but range %d stays in sync on %s, with n%d as primary",
                   node_set_name(nodes).text, (int)(range - ranges->items) + 1,
                   node_set_name(range->in_sync).text, range->primary + 1);
    else
        world_fail(world, "progress: %s are not all up, although no fault is left",
                   node_set_name(nodes).text);
}

/* Without an arbiter, a node that has restarted cannot tell whether others went on without it. */
bool world_may_go_on(const struct world *world, node_set nodes)
{
    const struct view *view = &world->arbiter.view;
    NODE_SET_EACH(node, nodes) {
        const struct machine *machine = &world->machines[node];
        bool has_decisions = node_set_has(view->members, node) && machine->stored_epoch &&
                             machine->stored_epoch >= view->since[node] &&
                             !lost_directory_is_missed(machine);
        if (world->settings.arbiter == ARBITER_PEERS ? machine->ran_since_stored : has_decisions)
            return true;
    }
    return false;
}

void world_start_nodes(struct world *world, node_set nodes)
{
    node_set stopped = nodes & ~world_running_nodes(world);
    NODE_SET_EACH(node, stopped)
        machine_start(&world->machines[node]);
}

bool world_bring_up(struct world *world, node_set nodes)
{
    micros deadline = world_now(world) + (LONGEST_READMISSION_PAUSE + TIME_TO_COME_UP) *
                                             world->settings.failure_timeout;
    if (!world->failed)
        world_start_nodes(world, nodes);
    while (!world->failed && !world_is_up(world, nodes)) {
        world_run(world, world_now(world) + 4 * world->timings.latency + world->timings.flush, NULL,
                  NULL);
        if (world_now(world) >= deadline)
            world_fail_to_come_up(world, nodes);
    }
    return !world->failed;
}

struct world_view world_newest_view(const struct world *world)
{
    const struct view *newest = &world->arbiter.view;
    node_set asked = world->settings.arbiter == ARBITER_PEERS ? world_running_nodes(world) : 0;
    NODE_SET_EACH(node, asked) {
        const struct view *view = member_view(node_monitor(world->machines[node].node)->member);
        newest = view->epoch > newest->epoch ? view : newest;
    }
    return (struct world_view){newest->epoch, newest->members, &newest->ranges};
}

range_set world_ranges_at(const struct world *world, node_set nodes, unsigned copies)
{
    const struct ranges *ranges = world_newest_view(world).ranges;
    range_set found = 0;
    RANGE_SET_EACH(range, range_set_all(world->settings.node_count)) {
        node_set in_sync = ranges_in_sync(ranges, range) & nodes;
        found |= in_sync && node_set_count(in_sync) >= copies ? range_set_of(range) : 0;
    }
    return found;
}
