#include "node/owner/migrate.h"

#include "node/member/admit.h"
#include "node/participant/prepare.h"
#include "node/state.h"
#include "node/xa/enlist.h"

static void send_visit(struct node *node, struct txn *txn, node_id to, struct access_list accesses)
{
    struct visit visit = {
        .txn = txn->id,
        .age = txn->age,
        .returning = node_set_has(txn->visited, to),
        .no_dirty_reads = txn->no_dirty_reads,
        .program = txn->program,
        .runner = node_set_last(txn->route),
        .accesses = accesses,
        .terms = txn->terms,
        .writes = access_writes_at(txn->writes, to),
    };
    send_queue_send(node, to, &(struct message){MESSAGE_VISIT, .visit = visit});
}

/* One node at a time and in order, so that a single command takes its locks as a planned
 * transaction would. */
static void visit_next(struct node *node, struct txn *txn)
{
    assert(txn->awaited);
    node_id next = node_set_first(txn->awaited);
    send_visit(node, txn, next, access_at(txn->accesses, next));
    txn->visited |= node_set_of(next);
}

static void launch(struct node *node, struct txn *txn)
{
    struct refusal refusal;
    enum admission admission =
        admit_transaction(node, txn_parties(node, txn), txn_is_across(txn), &refusal);
    txn->phase = TXN_PARKED;
    if (admission == ADMIT_LATER ||
        (admission == ADMIT_NOW && !mvcc_watermark_prepare(node, txn))) {
        list_append(&node->txns.parked, &txn->in_queue);
        return;
    }
    if (admission == ADMIT_NEVER) {
        txn_fail(node, txn, CAUSE_NODEDOWN, slice_of(refusal.text));
        return;
    }

    if (!txn->id)
        txn_give_id(node, txn);
    txn->awaited = access_route(txn->accesses);
    if (txn->enlisting) {
        enlist_grant(node, txn);
    } else if (txn_is_interactive(txn)) {
        txn->phase = TXN_VISITING;
        visit_next(node, txn);
    } else {
        txn->phase = TXN_FINISHING;
        send_visit(node, txn, node_set_first(txn->route), txn->accesses);
    }
}

void migrate_retry_parked(struct node *node)
{
    struct list *parked = &node->txns.parked;
    for (size_t count = parked->count; count > 0; count--)
        launch(node, CONTAINER_OF(list_pop(parked), struct txn, in_queue));
}

static void take_request(struct txn *txn, struct access_list accesses)
{
    txn->accesses = access_copy(accesses, &txn->arena);
    txn->route |= access_route(accesses);
}

struct txn *owner_run(struct node *node, struct slice program, struct access_list accesses,
                      enum scheduler_kind scheduler, txn_listener *listener, void *context)
{
    struct txn *txn = txn_create(node, 0, listener, context);
    txn->program = arena_copy_slice(&txn->arena, program);
    txn->may_write = access_may_write(accesses);
    txn->terms.cost = accesses.count;
    txn->terms.scheduler = (uint8_t)scheduler;
    take_request(txn, accesses);
    launch(node, txn);
    return txn;
}

struct txn *owner_begin(struct node *node, uint64_t age, txn_listener *listener, void *context)
{
    struct txn *txn = txn_create(node, age, listener, context);
    txn->timestamp.stamp = stamps_give(node);
    return txn;
}

void owner_note_restarts(struct txn *txn, uint64_t restarts)
{
    txn->timestamp.tries = restarts;
}

void owner_read_only(struct txn *txn, uint64_t must_see)
{
    txn->timestamp.read_only = true;
    txn->timestamp.must_see = must_see;
}

void owner_visit(struct node *node, struct txn *txn, struct visit_request request)
{
    assert(txn->phase == TXN_OPEN);
    txn->terms = request.terms;
    txn->writes = access_copy_writes(request.writes, &txn->arena);
    txn->may_write |= !write_set_is_empty(request.writes);
    take_request(txn, request.accesses);
    launch(node, txn);
}

void owner_enlist(struct node *node, struct txn *txn, struct database *database)
{
    assert(txn->phase == TXN_OPEN);
    txn->enlisting = database;
    launch(node, txn);
}

/* Turns the request into one that takes back what the nodes before `from` have granted. */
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
            .node = granted, .kind = ACCESS_ROLL_BACK, .first_visit = txn->terms.number};
    }
}

static void take_answers(struct txn *txn, node_id from, struct access_list found)
{
    struct access_list asked = access_at(txn->accesses, from);
    assert(asked.count == found.count);
    struct access_list answers = access_copy(found, &txn->arena);
    memcpy(asked.items, answers.items, asked.count * sizeof *asked.items);
    txn->awaited &= ~node_set_of(from);
}

void migrate_receive_result(struct node *node, node_id from, const struct visit_result *found)
{
    struct txn *txn = txn_find(node, found->txn);
    if (!txn)
        return;
    assert(txn->phase == TXN_VISITING);
    stamps_hear(&node->stamps, found->clock);
    if (found->refused)
        withdraw_request(txn, from, found->partial_rollback);
    else
        take_answers(txn, from, found->accesses);
    if (txn->awaited) {
        visit_next(node, txn);
        return;
    }
    txn->phase = TXN_OPEN;
    txn->listener(txn->context, &(struct txn_answer){.found = txn->accesses,
                                                     .refused = txn->refused,
                                                     .partial_rollback = txn->partial_rollback});
    txn->refused = false;
    txn->writes = (struct write_set){0};
    txn->accesses = (struct access_list){0};
    arena_free(&txn->arena);
}

void owner_commit(struct node *node, struct txn *txn, struct write_set writes)
{
    assert(txn->phase == TXN_OPEN);
    txn->stats.asked_at = node->now.steady;
    if (!txn->route && !txn->branches.count) {
        txn_succeed(node, txn, false);
        return;
    }
    struct refusal refusal = admit_node_is_down(node->self);
    if (admit_transaction(node, txn_parties(node, txn), txn_is_across(txn), &refusal) !=
        ADMIT_NOW) {
        txn_fail(node, txn, CAUSE_NODEDOWN, slice_of(refusal.text));
        return;
    }

    txn->phase = TXN_FINISHING;
    txn->awaited = txn->route;
    txn->may_write |= !write_set_is_empty(writes);
    struct finish finish = {txn->id, prepare_mode_of(txn->may_write, txn->route),
                            txn_parties(node, txn), .stamp = mvcc_watermark_finish(node, txn)};
    if (txn->branches.count) {
        finish.mode = FINISH_PREPARE;
        enlist_confirm(node, txn);
    }
    NODE_SET_EACH(participant, txn->route) {
        finish.writes = access_writes_at(writes, participant);
        send_queue_send(node, participant, &(struct message){MESSAGE_FINISH, .finish = finish});
    }
}

void owner_confirm(struct node *node, struct txn *txn)
{
    txn->may_write = false;
    enlist_release(node, txn);
    owner_commit(node, txn, (struct write_set){0});
}

void migrate_receive_failed(struct node *node, const struct failed *failed)
{
    /* After OK, only a cascade makes a participant give up, and the abort is then certain. */
    struct txn *txn = txn_find(node, failed->txn);
    stamps_hear(&node->stamps, failed->clock);
    if (txn)
        txn_fail(node, txn, failed->cause, failed->why);
}
