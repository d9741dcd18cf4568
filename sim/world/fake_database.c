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
    struct xa_result result;
};

static const char *name_of(const struct world *world, size_t database)
{
    return world->settings.databases[database].name;
}

static bool has_xids(size_t database)
{
    return database != 1;
}

static size_t xid_count(const struct fake_databases *databases)
{
    return databases->by_xid.size / sizeof(struct fake_branch *);
}

static struct fake_branch *branch_with_xid(const struct fake_databases *databases, uint64_t xid)
{
    assert(xid >= 1 && xid <= xid_count(databases));
    struct fake_branch *const *branches = (void *)databases->by_xid.data;
    return branches[xid - 1];
}

struct fake_branch *fake_database_new_branch(struct world *world, struct slice id)
{
    struct fake_branch *branch = arena_alloc(&world->arena, sizeof *branch);
    assert(id.size <= BRANCH_ID_BYTES);
    if (branch_id_parse(id, &branch->id))
        branch->txn = branch->id.txn;
    slice_copy_to(id, branch->id.text);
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
    list_append(&world->databases.prepared[database], &branch->link);
    if (has_xids(database)) {
        buffer_append(&world->databases.by_xid, &branch, sizeof(struct fake_branch *));
        branch->xid = xid_count(&world->databases);
    }
}

void fake_database_end_lag(struct world *world, size_t database, bool promote)
{
    struct fake_databases *databases = &world->databases;
    databases->standby_lags[database] = false;
    LIST_EACH(branch, &databases->unreplicated[database], struct fake_branch, link) {
        list_remove(&branch->link);
        if (!promote)
            continue;
        trace_event(&world->trace, name_of(world, database),
                    "its standby is promoted, and has %s prepared", txn_id_name(branch->txn).text);
        world->counters.events[EVENT_COMMIT_TAKEN_BACK] += branch->state == FAKE_BRANCH_COMMITTED;
        branch->state = FAKE_BRANCH_PREPARED;
        list_append(&databases->prepared[database], &branch->link);
    }
}

bool fake_database_copy_branches(struct world *world, size_t database, uint64_t issuer)
{
    bool copied = false;
    LIST_EACH(branch, &world->databases.prepared[database], struct fake_branch, link) {
        if (!branch->txn)
            continue;
        struct branch_id id = branch_id_make(issuer, branch->txn, name_of(world, database));
        struct fake_branch *copy = fake_database_new_branch(world, slice_of(id.text));
        copy->txn = 0;
        fake_database_prepare(world, database, copy, 0, 0);
        copied = true;
    }
    return copied;
}

bool fake_database_roll_back_by_hand(struct world *world, size_t database)
{
    LIST_EACH(branch, &world->databases.prepared[database], struct fake_branch, link) {
        if (!branch->txn || !branch->xid || branch->prepared_at > world_now(world))
            continue;
        trace_event(&world->trace, name_of(world, database), "someone rolls back %s",
                    txn_id_name(branch->txn).text);
        branch->state = FAKE_BRANCH_ROLLED_BACK_BY_HAND;
        list_remove(&branch->link);
        return true;
    }
    return false;
}

void fake_database_read_notice(struct world *world, const char *line)
{
    if (!strstr(line, " is lost: "))
        return;
    for (uint64_t xid = xid_count(&world->databases); xid > 0; xid--) {
        struct fake_branch *branch = branch_with_xid(&world->databases, xid);
        if (branch->state == FAKE_BRANCH_ROLLED_BACK_BY_HAND && strstr(line, branch->id.text)) {
            branch->reported_lost = true;
            return;
        }
    }
    world_fail(world, "branches: a false alarm: %s", line);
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
        world_fail(world, "branches: n%d finished %s, which this cluster did not begin",
                   call->from + 1, branch->id.text);
    else if (is_in_use(world, branch->txn))
        world_fail(world, "branches: n%d finished a branch of %s, which is open", call->from + 1,
                   txn_id_name(branch->txn).text);
    else if (!outcomes_add(&world->outcomes, branch->txn, call->from, commit, &error))
        world_fail(world, "%s; this time it was the branch in %s", error.text,
                   name_of(world, call->request.database));
}

static bool reaches_standby(struct call *call)
{
    return call->world->databases.pooler_uses_standby[call->request.database] &&
           world_by_chance(call->world, 60);
}

static void apply_action(struct call *call, const struct xa_action *action)
{
    struct world *world = call->world;
    size_t database = call->request.database;
    bool commit = action->verb == XA_COMMIT;
    if (action->verb == XA_VERIFY || reaches_standby(call))
        return;
    LIST_EACH(branch, &world->databases.prepared[database], struct fake_branch, link) {
        if (strcmp(branch->id.text, action->id.text) != 0 || world_now(world) < branch->held_until)
            continue;
        trace_event(&world->trace, name_of(world, database), "%s %s for n%d",
                    commit ? "commits" : "rolls back", txn_id_name(branch->txn).text,
                    call->from + 1);
        check_action(call, branch, commit);
        branch->state = commit ? FAKE_BRANCH_COMMITTED : FAKE_BRANCH_ROLLED_BACK;
        list_remove(&branch->link);
        if (world->databases.standby_lags[database])
            list_append(&world->databases.unreplicated[database], &branch->link);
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
    call->result.failure = call->failed ? "no answer" : NULL;
    struct node *node = call->machine->node;
    call->machine = NULL;
    node_xa_request_ended(node, call->request.database, &call->result);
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

/* The core looks only at the verdicts of branches that the list lacks. */
static void give_verdicts(struct call *call)
{
    const struct fake_databases *databases = &call->world->databases;
    if (databases->standby_lags[call->request.database]) {
        call->result.no_verdict_reason = "the standby lags";
        return;
    }
    for (size_t i = 0; i < call->request.action_count; i++) {
        uint64_t xid = call->request.actions[i].xid;
        enum fake_branch_state state =
            xid ? branch_with_xid(databases, xid)->state : FAKE_BRANCH_COMMITTED;
        bool lost = state == FAKE_BRANCH_ROLLED_BACK || state == FAKE_BRANCH_ROLLED_BACK_BY_HAND;
        call->result.verdicts[i] = lost ? XA_VERDICT_LOST : XA_VERDICT_COMMITTED;
    }
}

static void list_prepared(struct call *call)
{
    struct world *world = call->world;
    const struct list *prepared = &world->databases.prepared[call->request.database];
    call->prepared = memory_alloc(prepared->count * sizeof *call->prepared);
    call->result.prepared = call->prepared;
    call->result.from_standby = reaches_standby(call);
    LIST_EACH(branch, prepared, struct fake_branch, link) {
        if (branch->prepared_at <= world_now(world) && !call->result.from_standby)
            call->prepared[call->result.prepared_count++] =
                (struct prepared_xid){slice_of(branch->id.text), .xid = branch->xid};
    }
    give_verdicts(call);
    /* Now and then the list is stale by the time it arrives. */
    bool slow = world->had_fault && !world->spared && world_by_chance(world, 3);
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
        LIST_EACH(branch, &databases->prepared[database], struct fake_branch, link) {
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
    buffer_free(&databases->by_xid);
}
