#include "sim/world/lost_directory.h"

#include "sim/world/machine.h"
#include "sim/world/world.h"

/* In failure timeouts: long enough for a node to show that it does not serve. */
#define OPERATOR_PERIOD 3

static uint64_t id_in_view(const struct machine *machine)
{
    return machine->process.world->arbiter.view.directory[machine->process.machine];
}

bool lost_directory_is_missed(const struct machine *machine)
{
    return machine->lost_directory.id && machine->lost_directory.id == id_in_view(machine);
}

bool lost_directory_plan(struct machine *machine, enum replacement replacement)
{
    assert(world_has_copies(machine->process.world));
    if (!id_in_view(machine) || lost_directory_is_missed(machine))
        return false;
    machine->lost_directory.planned = replacement;
    return true;
}

bool lost_directory_is_needed(const struct machine *machine)
{
    const struct world *world = machine->process.world;
    const struct view *view = &world->arbiter.view;
    node_id self = machine->process.machine;
    node_set intact = 0;
    NODE_SET_EACH(node, world_all_nodes(world) & ~node_set_of(self))
        intact |= lost_directory_is_missed(&world->machines[node]) ? 0 : node_set_of(node);

    RANGE_SET_EACH(range, ranges_in_sync_at(&view->ranges, self)) {
        if (!(ranges_in_sync(&view->ranges, range) & intact))
            return true;
    }
    return node_set_has(view->members, self) && !world_may_go_on(world, intact);
}

static void plan_look(struct machine *machine)
{
    struct world *world = machine->process.world;
    timer_set(&world->timers, &machine->lost_directory.operator_looks,
              world_now(world) + OPERATOR_PERIOD * world->settings.failure_timeout);
}

static void look(struct timer *timer)
{
    struct machine *machine = CONTAINER_OF(timer, struct machine, lost_directory.operator_looks);
    if (!lost_directory_is_missed(machine))
        return;
    plan_look(machine);
    /* A view that was on its way may have ended the need for which the node halted. */
    if (machine->halted || (machine->process.running && lost_directory_is_needed(machine))) {
        process_kill(&machine->process, DEATH_CRASH);
        machine_start(machine);
    }
}

static void replace(struct machine *machine, enum replacement replacement)
{
    struct world *world = machine->process.world;
    bool empty = replacement == REPLACEMENT_EMPTY;
    trace_event(&world->trace, "**", "%s gets %s", machine->process.name.text,
                empty ? "an empty directory" : "an old copy of its directory");
    if (empty)
        storage_empty_spare(machine);
    storage_exchange_directories(&machine->storage);
    machine->spare_start = machine->start_id;
    machine->lost_directory.id = id_in_view(machine);
    machine->lost_directory.operator_looks.fire = look;
    plan_look(machine);
}

static void put_back(struct machine *machine)
{
    struct world *world = machine->process.world;
    trace_event(&world->trace, "**", "%s gets its true directory back", machine->process.name.text);
    world->counters.events[EVENT_LAST_COPY_PUT_BACK]++;
    storage_exchange_directories(&machine->storage);
    machine->spare_start = 0;
    machine->lost_directory.id = 0;
}

void lost_directory_prepare_start(struct machine *machine)
{
    enum replacement planned = machine->lost_directory.planned;
    machine->lost_directory.planned = REPLACEMENT_NONE;
    if (planned)
        replace(machine, planned);
    else if (lost_directory_is_missed(machine) && lost_directory_is_needed(machine))
        put_back(machine);
}
