#include "node/owner/txn.h"

#include "common/deadlock/cost.h"
#include "node/member/admit.h"
#include "node/state.h"
#include "node/xa/enlist.h"

#define HALF_A_SEQUENCE (UINT64_C(1) << (TXN_SEQUENCE_BITS - 1))

void txn_hear_age(struct node *node, uint64_t last_age)
{
    if (node->txns.last_age < last_age)
        node->txns.last_age = last_age;
}

/* Unique in the cluster. */
static uint64_t next_age(struct node *node)
{
    struct txns *txns = &node->txns;
    txns->last_age = node->now.wall > txns->last_age ? node->now.wall : txns->last_age + 1;
    return txns->last_age * MAX_NODES + node->self;
}

struct txn *txn_create(struct node *node, uint64_t age, txn_listener *listener, void *context)
{
    struct txn *txn = memory_alloc(sizeof *txn);
    *txn = (struct txn){
        .age = age ? age : next_age(node),
        .no_dirty_reads = age != 0,
        .listener = listener,
        .context = context,
        .stats.asked_at = node->now.steady,
    };
    list_append(&node->txns.all, &txn->in_all);
    return txn;
}

void txn_give_id(struct node *node, struct txn *txn)
{
    struct txns *txns = &node->txns;
    txn->id = txns->next_id++;
    map_insert(&txns->by_id, &txn->by_id, hash_number(txn->id));
    list_append(&txns->live, &txn->in_live);

    /* When the sequence runs out it carries into the incarnation, which is logged long before. */
    if (txn_id_sequence(txn->id) == HALF_A_SEQUENCE)
        wal_reserve(node, txn_id_incarnation(txn->id) + 1);
}

struct txn *txn_find(const struct node *node, txn_id id)
{
    struct map_link *link = map_find(&node->txns.by_id, hash_number(id));
    return link ? CONTAINER_OF(link, struct txn, by_id) : NULL;
}

txn_id txn_low_water(const struct node *node)
{
    const struct txn *oldest = LIST_ITEM(node->txns.live.first, struct txn, in_live);
    return oldest ? oldest->id : node->txns.next_id;
}

node_set txn_parties(const struct node *node, const struct txn *txn)
{
    return txn->route | node_set_of(node->self);
}

void txn_retire_id(struct node *node, struct txn *txn)
{
    if (txn->id)
        map_remove(&node->txns.by_id, &txn->by_id);
    txn->id = 0;
    txn->before.count = 0;
    list_remove(&txn->timestamp.in_writers);
    list_remove(&txn->in_live);
    list_remove(&txn->in_queue);
}

static void destroy(struct node *node, struct txn *txn)
{
    enlist_release(node, txn);
    txn_retire_id(node, txn);
    list_remove(&txn->in_all);
    arena_free(&txn->arena);
    free(txn->before.ids);
    free(txn);
}

void txn_free_all(struct node *node)
{
    LIST_EACH(txn, &node->txns.all, struct txn, in_all)
        destroy(node, txn);
    map_free(&node->txns.by_id);
}

static void end(struct node *node, struct txn *txn, const struct txn_answer *answer)
{
    enlist_release(node, txn);
    txn_retire_id(node, txn);
    txn->phase = TXN_ENDED;
    if (txn->listener)
        txn->listener(txn->context, answer);
    else
        destroy(node, txn);
}

void txn_succeed(struct node *node, struct txn *txn, bool wrote)
{
    stats_success(node, txn, wrote);
    bool made_versions = txn->may_write && txn->terms.scheduler == SCHEDULER_MULTIVERSION;
    end(node, txn,
        &(struct txn_answer){.reply = txn->reply,
                             .written_at = made_versions ? txn->timestamp.final : 0});
}

static bool has_reached_last_statement(const struct txn *txn)
{
    return txn->phase >= TXN_FINISHING;
}

/* Until its last statement, an interactive transaction is heard from only through its owner, which
 * can therefore call it off. Any other may have parts or visits anywhere on its route. */
static void roll_back_parts(struct node *node, struct txn *txn)
{
    if (has_reached_last_statement(txn)) {
        if (txn_is_across(txn))
            kill_add(node, txn->id);
        return;
    }
    struct finish discard = {.txn = txn->id, .mode = FINISH_DISCARD};
    NODE_SET_EACH(participant, txn->visited)
        send_queue_send(node, participant, &(struct message){MESSAGE_FINISH, .finish = discard});
}

void txn_fail(struct node *node, struct txn *txn, enum cause cause, struct slice why)
{
    roll_back_parts(node, txn);
    stats_failure(node, txn, cause, why);
    if (cause == CAUSE_UNKNOWN)
        observer_probe(node->observer, PROBE_OUTCOME_UNKNOWN);

    if (cause != CAUSE_RETRY || txn_is_interactive(txn) || !txn->listener) {
        end(node, txn, &(struct txn_answer){.failed = true, .cause = cause, .why = why});
        return;
    }
    TRACE(node->observer, "will run %s again", txn_id_name(txn->id).text);
    observer_probe(node->observer, PROBE_RERUN);
    node->stats.counts.reruns++;
    txn->terms.cost = cost_raise(txn->terms.cost, 1);
    txn_retire_id(node, txn);
    txn->no_dirty_reads = true;
    txn->timestamp.tries++;
    txn->phase = TXN_PARKED;
    list_append(&node->txns.parked, &txn->in_queue);
    node_review_soon(node);
}

void txn_lose_node(struct node *node, struct txn *txn, node_id lost)
{
    /* A lone participant commits without asking. */
    bool may_commit = has_reached_last_statement(txn) && txn->may_write && !txn_is_across(txn);
    txn_fail(node, txn, may_commit ? CAUSE_UNKNOWN : CAUSE_NODEDOWN,
             slice_of(admit_node_is_down(lost).text));
}

uint64_t owner_age(const struct txn *txn)
{
    return txn->age;
}

void owner_release(struct node *node, struct txn *txn)
{
    txn->listener = NULL;
    if (txn->phase == TXN_ENDED) {
        destroy(node, txn);
    } else if (!has_reached_last_statement(txn) && txn_is_interactive(txn)) {
        roll_back_parts(node, txn);
        stats_rollback(node, txn);
        destroy(node, txn);
    }
}
