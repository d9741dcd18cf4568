#include "node/owner/request.h"

#include "node/member/admit.h"
#include "node/owner/ok.h"
#include "node/owner/owner.h"
#include "node/owner/txn.h"

/* Sending a request */

static struct write_set writes_for(struct txn *txn, struct write_set writes, node_id node)
{
    range_set ranges = ranges_led_by(member_ranges(txn->owner->member), node);
    return access_writes_in(writes, ranges, &txn->arena);
}

static void send_visit(struct txn *txn, node_id to, struct access_list accesses)
{
    struct visit visit = {
        .txn = txn->id,
        .age = txn->age,
        .returning = node_set_has(txn->visited, to),
        .no_dirty_reads = txn->no_dirty_reads,
        .program = txn->program,
        .runner = node_set_last(txn->route),
        .accesses = accesses,
        .options = txn->options,
        .writes = writes_for(txn, txn->writes, to),
        .epoch = txn->epoch,
    };
    runtime_send(txn->owner->runtime, to, &(struct message){MESSAGE_VISIT, .visit = visit});
}

/* One node at a time and in order, so that a single command takes its locks as a planned
 * transaction would. */
static void visit_next(struct txn *txn)
{
    assert(txn->phase == TXN_VISITING && txn->awaited);
    node_id next = node_set_first(txn->awaited);
    send_visit(txn, next, access_at(txn->accesses, next));
    txn->visited |= node_set_of(next);
}

static void join_resource(struct txn *txn)
{
    const struct resource_manager *manager = &txn->owner->resource_manager;
    struct slice reply = manager->join(manager->context, txn, txn->joining);
    txn->joining = NULL;
    txn->phase = TXN_OPEN;
    txn->listener(txn->context, &(struct txn_answer){.reply = reply});
}

/* Names the nodes for the request in hand. They may differ each time that it is tried. */
static enum admission admit(struct txn *txn, struct refusal *refusal)
{
    struct owner *owner = txn->owner;
    const struct member *member = owner->member;
    access_assign_nodes(txn->accesses, member_ranges(member));
    txn->route = txn->visited | access_route(txn->accesses);
    if (!member_has_copies(member))
        return admit_transaction(member, txn_parties(txn), txn_is_across(txn), refusal);

    assert(!txn->epoch || txn->epoch == member_open_epoch(member));
    txn->ranges |= access_ranges(txn->accesses);
    if ((owner->is_draining && !txn->id) || !runtime_is_due(owner->runtime, txn->failover.until))
        return ADMIT_LATER;
    return admit_ranges(member, txn->ranges, refusal);
}

static void enter_epoch(struct txn *txn)
{
    const struct member *member = txn->owner->member;
    txn->epoch = member_open_epoch(member);
    txn->homes = ranges_homes(member_ranges(member), txn->ranges) & member_view(member)->members;
}

/* Sends the request in hand, parks it, or fails the transaction. */
static void launch(struct txn *txn)
{
    struct owner *owner = txn->owner;
    struct refusal refusal;
    enum admission admission = admit(txn, &refusal);
    if (admission == ADMIT_NOW && owner->runtime->settings->min_copies > 1)
        admission = admit_writes(owner->member, access_writable_ranges(txn->accesses), &refusal);
    txn->phase = TXN_PARKED; /* until it is admitted */
    if (admission == ADMIT_NEVER) {
        txn_fail(txn, refusal.cause, slice_of(refusal.text));
        return;
    }
    if (admission == ADMIT_LATER ||
        !txn_schedule_admit(&txn->schedule, txn->accesses, txn_is_spread(txn), &txn->options)) {
        list_append(&owner->parked, &txn->in_queue);
        return;
    }

    if (!txn->id)
        txn_give_id(txn);
    if (member_has_copies(owner->member))
        enter_epoch(txn);
    txn->awaited = access_route(txn->accesses);
    if (txn->joining) {
        join_resource(txn);
    } else if (txn_is_interactive(txn)) {
        txn->phase = TXN_VISITING;
        visit_next(txn);
    } else {
        /* A planned transaction is now out of the owner's hands, and may reach its last statement
         * at any moment. Only [ready] or [failed] comes back. */
        txn->phase = TXN_FINISHING;
        send_visit(txn, node_set_first(txn->route), txn->accesses);
        if (!txn->may_write)
            read_round_join(txn);
    }
}

void request_retry_parked(struct owner *owner)
{
    for (size_t count = owner->parked.count; count > 0; count--)
        launch(CONTAINER_OF(list_pop(&owner->parked), struct txn, in_queue));
}

static void take_accesses(struct txn *txn, struct access_list accesses)
{
    assert(accesses.count > 0);
    txn->accesses = access_copy(accesses, &txn->arena);
}

/* Planned transactions */

struct txn *request_run(struct owner *owner, struct slice program, struct access_list accesses,
                        enum scheduler_kind scheduler, txn_listener *listener, void *context)
{
    assert(program.size > 0);
    struct txn *txn = txn_create(owner, program, 0, listener, context);
    txn->may_write = access_writable_ranges(accesses);
    txn->options.cost = accesses.count;
    txn->options.scheduler = (uint8_t)scheduler;
    take_accesses(txn, accesses);
    launch(txn);
    return txn;
}

/* Interactive transactions */

struct txn *request_begin(struct owner *owner, uint64_t age, txn_listener *listener, void *context)
{
    return txn_create(owner, SLICE(""), age, listener, context);
}

void request_set_read_only(struct txn *txn, uint64_t must_see)
{
    txn_schedule_set_read_only(&txn->schedule, must_see);
}

void request_set_restarts(struct txn *txn, uint64_t restarts)
{
    txn_schedule_add_restarts(&txn->schedule, restarts);
}

void request_set_uncounted(struct txn *txn)
{
    txn->stats.exempt = true;
}

uint64_t request_age(const struct txn *txn)
{
    return txn->age;
}

void request_visit(struct txn *txn, struct visit_request request)
{
    assert(txn->phase == TXN_OPEN);
    txn->options = request.options;
    txn->writes = access_copy_writes(request.writes, &txn->arena);
    txn->may_write |= !write_set_is_empty(request.writes);
    take_accesses(txn, request.accesses);
    launch(txn);
}

void request_join(struct txn *txn, void *resource)
{
    assert(txn->phase == TXN_OPEN);
    txn->joining = resource;
    launch(txn);
}

/* Node `from` has refused the request. Turns it into one that takes back what the nodes before
 * `from` have granted. */
static void withdraw_request(struct txn *txn, node_id from,
                             struct partial_rollback partial_rollback)
{
    txn->partial_rollback = partial_rollback;
    txn->partial_rollback.why = arena_copy_slice(&txn->arena, partial_rollback.why);
    txn->refused = true;
    txn->route = txn->visited;
    txn->awaited = access_route(txn->accesses) & node_set_all(from);
    txn->accesses.count = 0;
    NODE_SET_EACH(granted, txn->awaited) {
        txn->accesses.items[txn->accesses.count++] = (struct access){
            .node = granted, .kind = ACCESS_ROLL_BACK, .first_visit = txn->options.number};
    }
}

static void take_answers(struct txn *txn, node_id from, struct access_list answered)
{
    struct access_list asked = access_at(txn->accesses, from);
    assert(asked.count == answered.count);
    struct access_list copy = access_copy(answered, &txn->arena);
    memcpy(asked.items, copy.items, asked.count * sizeof *asked.items);
    txn->awaited &= ~node_set_of(from);
}

void request_receive_result(struct owner *owner, node_id from, const struct visit_result *result)
{
    struct txn *txn = txn_find(owner, result->txn);
    if (!txn)
        return;
    assert(txn->phase == TXN_VISITING && node_set_has(txn->awaited, from));
    hlc_hear(&owner->runtime->clock, result->clock);
    if (result->refused)
        withdraw_request(txn, from, result->partial_rollback);
    else
        take_answers(txn, from, result->accesses);
    if (txn->awaited) {
        visit_next(txn);
        return;
    }
    txn->phase = TXN_OPEN;
    txn->listener(txn->context, &(struct txn_answer){.accesses = txn->accesses,
                                                     .refused = txn->refused,
                                                     .partial_rollback = txn->partial_rollback});
    txn->refused = false;
    txn->writes = (struct write_set){0};
    txn->accesses = (struct access_list){0};
    arena_free(&txn->arena);
}

static void prepare_resources(struct txn *txn)
{
    const struct resource_manager *manager = &txn->owner->resource_manager;
    manager->prepare(manager->context, txn);
    txn->unprepared_resources = txn->resources.count;
}

void request_commit(struct txn *txn, struct write_set writes)
{
    struct runtime *runtime = txn->owner->runtime;
    assert(txn->phase == TXN_OPEN);
    txn->stats.asked_at = runtime->now.steady;
    if (!txn->route && !txn->resources.count) {
        txn_succeed(txn, false);
        return;
    }
    struct refusal refusal = admit_node_is_lost(txn->owner->member, runtime->self);
    if (admit_transaction(txn->owner->member, txn_parties(txn), txn_is_across(txn), &refusal) !=
        ADMIT_NOW) {
        txn_fail(txn, refusal.cause, slice_of(refusal.text));
        return;
    }

    txn->phase = TXN_FINISHING;
    txn->awaited = txn->route;
    txn->may_write |= !write_set_is_empty(writes);
    struct finish finish = {txn->id, finish_mode_of(txn->may_write, txn->route, txn->epoch),
                            txn_parties(txn),
                            .timestamp = txn_schedule_last_statement(&txn->schedule)};
    if (txn->resources.count) {
        finish.mode = FINISH_PREPARE;
        prepare_resources(txn);
    }
    NODE_SET_EACH(participant, txn->route) {
        finish.writes = writes_for(txn, writes, participant);
        runtime_send(runtime, participant, &(struct message){MESSAGE_FINISH, .finish = finish});
    }
    if (finish.mode == FINISH_READ)
        read_round_join(txn);
}

void request_confirm(struct txn *txn)
{
    txn->may_write = false;
    txn_release_resources(txn);
    request_commit(txn, (struct write_set){0});
}

/* Markers */

static void ignore_answer(void *context, const struct txn_answer *answer)
{
    (void)context;
    (void)answer;
}

struct txn *request_begin_marker(struct owner *owner, txn_id *id)
{
    struct txn *txn = request_begin(owner, 0, ignore_answer, NULL);
    txn_schedule_end(&txn->schedule);
    request_set_uncounted(txn);
    txn_give_id(txn);
    *id = txn->id;
    return txn;
}

void request_commit_marker(struct txn *txn)
{
    assert(txn->phase == TXN_OPEN && !txn->route);
    txn->phase = TXN_FINISHING;
    ok_proceed(txn);
}

/* Any transaction */

void request_release(struct txn *txn)
{
    txn->listener = NULL;
    if (txn->phase == TXN_ENDED)
        txn_free(txn);
    else if (txn_is_interactive(txn) && !txn_has_reached_last_statement(txn))
        txn_roll_back(txn);
}

/* After OK, a participant gives up only if an ancestor was rolled back. The abort is then certain,
 * so the client may be told that the transaction had no effect. */
void request_receive_failed(struct owner *owner, const struct failed *failed)
{
    struct txn *txn = txn_find(owner, failed->txn);
    hlc_hear(&owner->runtime->clock, failed->clock);
    if (txn)
        txn_fail(txn, failed->cause, failed->why);
}
