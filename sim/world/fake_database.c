#include "sim/world/fake_database.h"

#include "node/monitor/monitor.h"
#include "node/owner/txn.h"
#include "sim/world/machine.h"
#include "sim/world/world.h"

struct call {
    struct list_link link;
    struct timer step;
    struct wakeup response;
    struct world *world;
    node_id from;
    struct machine *machine; /* NULL once it no longer waits for the answer */
    struct xa_request request;
    size_t actions_done;

    bool failed;
    struct prepared_xid *prepared;
    size_t prepared_count;
};

static const char *name_of(const struct world *world, size_t database)
{
    return world->settings.databases[database].name;
}

struct fake_branch *fake_database_new_branch(struct world *world, struct slice id)
{
    struct fake_branch *branch = arena_alloc(&world->arena, sizeof *branch);
    assert(id.size <= BRANCH_ID_BYTES);
    slice_copy_to(id, branch->id.text);
    uint64_t cluster = strtoull(branch->id.text + strlen("troth-"), NULL, 16);
    if (!cluster || !branch_id_parse(id, cluster, &(struct branch_id){""}, &branch->txn))
        branch->txn = 0;
    return branch;
}

void fake_database_prepare(struct world *world, size_t database, struct fake_branch *branch,
                           micros delay, micros held_for)
{
    trace_event(&world->trace, name_of(world, database), "%s %s",
                delay ? "will prepare" : "prepares",
                branch->txn ? txn_id_name(branch->txn).text : branch->id.text);
    branch->state = FAKE_BRANCH_PREPARED;
    branch->prepared_at = world_now(world) + delay;
    branch->held_until = branch->prepared_at + held_for;
    list_append(&world->databases.prepared[database], &branch->in_prepared);
}

/* After a fault, another node may rightly think that the owner is gone. */
static bool is_in_use(const struct world *world, txn_id id)
{
    struct node *owner = world->machines[txn_id_owner(id)].node;
    const struct txn *txn =
        owner && !world->had_fault ? txn_find(node_monitor(owner)->owner, id) : NULL;
    return txn && txn->phase == TXN_OPEN;
}

static void check_action(struct call *call, const struct fake_branch *branch, bool commit)
{
    struct world *world = call->world;
    struct error error;
    if (!branch->txn)
        world_fail(world, "branches: n%d finished %s, another system's branch", call->from + 1,
                   branch->id.text);
    else if (is_in_use(world, branch->txn))
        world_fail(world, "branches: n%d finished a branch of %s, which is open", call->from + 1,
                   txn_id_name(branch->txn).text);
    else if (!outcomes_add(&world->outcomes, branch->txn, call->from, commit, &error))
        world_fail(world, "%s; this time it was the branch in %s", error.text,
                   name_of(world, call->request.database));
}

static void apply_action(struct call *call, const struct xa_action *action)
{
    struct world *world = call->world;
    size_t database = call->request.database;
    LIST_EACH(branch, &world->databases.prepared[database], struct fake_branch, in_prepared) {
        if (strcmp(branch->id.text, action->id.text) != 0 || world_now(world) < branch->held_until)
            continue;
        trace_event(&world->trace, name_of(world, database), "%s %s for n%d",
                    action->commit ? "commits" : "rolls back", txn_id_name(branch->txn).text,
                    call->from + 1);
        check_action(call, branch, action->commit);
        branch->state = action->commit ? FAKE_BRANCH_COMMITTED : FAKE_BRANCH_ROLLED_BACK;
        list_remove(&branch->in_prepared);
    }
}

static void free_call(struct call *call)
{
    timer_cancel(&call->world->timers, &call->step);
    list_remove(&call->link);
    free(call->prepared);
    free(call);
}

static void deliver(struct wakeup *wakeup)
{
    struct call *call = CONTAINER_OF(wakeup, struct call, response);
    struct xa_result result = {call->failed ? "no answer" : NULL, call->prepared,
                               call->prepared_count};
    struct node *node = call->machine->node;
    call->machine = NULL;
    node_xa_request_ended(node, call->request.database, &result);
    if (!call->step.slot)
        free_call(call);
}

static void respond(struct call *call, micros typical_delay)
{
    struct world *world = call->world;
    if (call->machine)
        process_post(&call->machine->process, &call->response,
                     world_now(world) + world_draw(world, typical_delay), deliver);
}

/* The caller may be refused at once, or wait for longer than a COMMIT does. */
static void fail_call(struct call *call)
{
    struct world *world = call->world;
    if (!call->failed)
        respond(call, world_by_chance(world, 30) ? world->settings.failure_timeout
                                                 : world->timings.latency * 4);
    call->failed = true;
}

static void list_prepared(struct call *call)
{
    struct world *world = call->world;
    const struct list *prepared = &world->databases.prepared[call->request.database];
    call->prepared = memory_alloc(prepared->count * sizeof *call->prepared);
    LIST_EACH(branch, prepared, struct fake_branch, in_prepared) {
        if (branch->prepared_at <= world_now(world))
            call->prepared[call->prepared_count++] =
                (struct prepared_xid){slice_of(branch->id.text), 0};
    }
    /* Now and then the list is stale by the time it arrives. */
    bool slow = world->had_fault && world_by_chance(world, 3);
    respond(call, slow ? world->settings.failure_timeout : world->timings.latency);
}

static void plan_step(struct call *call, micros typical_delay)
{
    struct world *world = call->world;
    timer_set(&world->timers, &call->step, world_now(world) + world_draw(world, typical_delay));
}

static bool take_fault(struct world *world, unsigned *faults_left)
{
    bool struck = *faults_left && world_by_chance(world, 50);
    *faults_left -= struck;
    return struck;
}

static void take_step(struct timer *timer)
{
    struct call *call = CONTAINER_OF(timer, struct call, step);
    struct world *world = call->world;
    struct fake_databases *databases = &world->databases;
    bool has_action = call->actions_done < call->request.action_count;

    if (node_set_has(databases->unreachable_from[call->request.database], call->from) ||
        (call->request.action_count && take_fault(world, &databases->calls_to_cut))) {
        fail_call(call);
    } else if (has_action && take_fault(world, &databases->calls_to_delay)) {
        fail_call(call);
        plan_step(call, world->settings.failure_timeout);
    } else if (has_action) {
        apply_action(call, &call->request.actions[call->actions_done++]);
        plan_step(call, world->timings.latency + world->timings.flush);
    } else if (!call->failed) {
        list_prepared(call);
    }
    if (!call->machine && !call->step.slot)
        free_call(call);
}

void fake_database_run_xa_request(void *context, const struct xa_request *request)
{
    struct machine *machine = context;
    struct world *world = machine->process.world;
    if (machine->process.dying)
        return;
    struct call *call = memory_zeroed(sizeof *call);
    call->step.fire = take_step;
    call->world = world;
    call->from = machine->process.machine;
    call->machine = machine;
    call->request = *request;
    list_append(&world->databases.calls, &call->link);
    plan_step(call, world->timings.latency);
}

void fake_database_forget(struct machine *machine)
{
    LIST_EACH(call, &machine->process.world->databases.calls, struct call, link) {
        if (call->machine != machine)
            continue;
        call->machine = NULL;
        if (!call->step.slot)
            free_call(call);
    }
}

const struct fake_branch *fake_database_find_unfinished(const struct fake_databases *databases)
{
    for (size_t database = 0; database < MAX_FAKE_DATABASES; database++) {
        LIST_EACH(branch, &databases->prepared[database], struct fake_branch, in_prepared) {
            if (branch->txn)
                return branch;
        }
    }
    return NULL;
}

void fake_database_free_all(struct fake_databases *databases)
{
    LIST_EACH(call, &databases->calls, struct call, link)
        free_call(call);
}
