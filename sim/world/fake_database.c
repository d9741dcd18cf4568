#include "sim/world/fake_database.h"

#include "node/owner/txn.h"
#include "sim/world/machine.h"
#include "sim/world/world.h"

struct call {
    struct list_link link;
    struct timer step;
    struct wakeup answer;
    struct world *world;
    node_id from;
    struct machine *caller; /* NULL once it no longer waits for the answer */
    struct xa_request errand;
    size_t orders_done;

    bool failed;
    struct prepared_xid *prepared;
    size_t prepared_count;
};

static const char *name_of(const struct world *world, size_t server)
{
    return world->settings.databases[server].name;
}

struct fake_branch *fake_database_new_branch(struct world *world, struct slice id)
{
    struct fake_branch *stake = arena_alloc(&world->arena, sizeof *stake);
    assert(id.size <= BRANCH_ID_BYTES);
    slice_copy_to(id, stake->id.text);
    uint64_t cluster = strtoull(stake->id.text + strlen("troth-"), NULL, 16);
    if (!cluster || !branch_id_parse(id, cluster, &(struct branch_id){""}, &stake->txn))
        stake->txn = 0;
    return stake;
}

void fake_database_prepare(struct world *world, size_t server, struct fake_branch *stake,
                           micros delay, micros held_for)
{
    trace_event(&world->trace, name_of(world, server), "%s %s", delay ? "will prepare" : "prepares",
                stake->txn ? txn_id_name(stake->txn).text : stake->id.text);
    stake->state = FAKE_BRANCH_PREPARED;
    stake->prepared_at = world_now(world) + delay;
    stake->held_until = stake->prepared_at + held_for;
    list_append(&world->databases.prepared[server], &stake->in_prepared);
}

/* After a fault, a sweep may be right to think that its owner is gone. */
static bool is_in_use(const struct world *world, txn_id id)
{
    const struct node *owner = world->machines[txn_id_owner(id)].node;
    const struct txn *txn = owner && !world->disturbed ? txn_find(owner, id) : NULL;
    return txn && txn->phase == TXN_OPEN;
}

static void check_order(struct call *call, const struct fake_branch *stake, bool commit)
{
    struct world *world = call->world;
    struct error error;
    if (!stake->txn)
        world_fail(world, "sweep: n%d finished %s, another system's branch", call->from + 1,
                   stake->id.text);
    else if (is_in_use(world, stake->txn))
        world_fail(world, "sweep: n%d finished a branch of %s, which is open", call->from + 1,
                   txn_id_name(stake->txn).text);
    else if (!outcomes_add(&world->outcomes, stake->txn, call->from, commit, &error))
        world_fail(world, "%s; this time it was the branch in %s", error.text,
                   name_of(world, call->errand.database));
}

static void obey(struct call *call, const struct xa_action *action)
{
    struct world *world = call->world;
    size_t server = call->errand.database;
    LIST_EACH(stake, &world->databases.prepared[server], struct fake_branch, in_prepared) {
        if (strcmp(stake->id.text, action->id.text) != 0 || world_now(world) < stake->held_until)
            continue;
        trace_event(&world->trace, name_of(world, server), "%s %s for n%d",
                    action->commit ? "commits" : "rolls back", txn_id_name(stake->txn).text,
                    call->from + 1);
        check_order(call, stake, action->commit);
        stake->state = action->commit ? FAKE_BRANCH_COMMITTED : FAKE_BRANCH_ROLLED_BACK;
        list_remove(&stake->in_prepared);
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
    struct call *call = CONTAINER_OF(wakeup, struct call, answer);
    struct xa_result result = {call->failed ? "no answer" : NULL, call->prepared,
                               call->prepared_count};
    struct node *node = call->caller->node;
    call->caller = NULL;
    node_xa_request_ended(node, call->errand.database, &result);
    if (!call->step.slot)
        free_call(call);
}

static void answer(struct call *call, micros typical_delay)
{
    struct world *world = call->world;
    if (call->caller)
        process_post(&call->caller->process, &call->answer,
                     world_now(world) + world_draw(world, typical_delay), deliver);
}

/* The caller may be refused at once, or wait for longer than a COMMIT does. */
static void fail_call(struct call *call)
{
    struct world *world = call->world;
    if (!call->failed)
        answer(call, world_by_chance(world, 30) ? world->settings.failure_timeout
                                                : world->pace.latency * 4);
    call->failed = true;
}

static void list_prepared(struct call *call)
{
    struct world *world = call->world;
    const struct list *prepared = &world->databases.prepared[call->errand.database];
    call->prepared = memory_alloc(prepared->count * sizeof *call->prepared);
    LIST_EACH(stake, prepared, struct fake_branch, in_prepared) {
        if (stake->prepared_at <= world_now(world))
            call->prepared[call->prepared_count++] =
                (struct prepared_xid){slice_of(stake->id.text), 0};
    }
    /* Now and then the list is stale by the time it arrives. */
    bool slow = world->disturbed && world_by_chance(world, 3);
    answer(call, slow ? world->settings.failure_timeout : world->pace.latency);
}

static void plan_step(struct call *call, micros typical_delay)
{
    struct world *world = call->world;
    timer_set(&world->timers, &call->step, world_now(world) + world_draw(world, typical_delay));
}

static bool strikes(struct world *world, unsigned *faults_left)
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
    bool has_order = call->orders_done < call->errand.action_count;

    if (node_set_has(databases->unreachable_from[call->errand.database], call->from) ||
        (call->errand.action_count && strikes(world, &databases->calls_to_cut))) {
        fail_call(call);
    } else if (has_order && strikes(world, &databases->calls_to_delay)) {
        fail_call(call);
        plan_step(call, world->settings.failure_timeout);
    } else if (has_order) {
        obey(call, &call->errand.actions[call->orders_done++]);
        plan_step(call, world->pace.latency + world->pace.flush);
    } else if (!call->failed) {
        list_prepared(call);
    }
    if (!call->caller && !call->step.slot)
        free_call(call);
}

void fake_database_run_xa_request(void *machine, const struct xa_request *errand)
{
    struct machine *caller = machine;
    struct world *world = caller->process.world;
    if (caller->process.dying)
        return;
    struct call *call = memory_zeroed(sizeof *call);
    call->step.fire = take_step;
    call->world = world;
    call->from = caller->process.machine;
    call->caller = caller;
    call->errand = *errand;
    list_append(&world->databases.calls, &call->link);
    plan_step(call, world->pace.latency);
}

void fake_database_forget(struct machine *caller)
{
    LIST_EACH(call, &caller->process.world->databases.calls, struct call, link) {
        if (call->caller != caller)
            continue;
        call->caller = NULL;
        if (!call->step.slot)
            free_call(call);
    }
}

const struct fake_branch *fake_database_find_unfinished(const struct fake_databases *databases)
{
    for (size_t server = 0; server < MOST_DATABASES; server++) {
        LIST_EACH(stake, &databases->prepared[server], struct fake_branch, in_prepared) {
            if (stake->txn)
                return stake;
        }
    }
    return NULL;
}

void fake_database_free_all(struct fake_databases *databases)
{
    LIST_EACH(call, &databases->calls, struct call, link)
        free_call(call);
}
