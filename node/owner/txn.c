#include "node/owner/txn.h"

#include "common/deadlock/cost.h"
#include "common/protocol/timing.h"
#include "node/member/admit.h"
#include "node/owner/owner.h"

#define HALF_A_SEQUENCE (UINT64_C(1) << (TXN_SEQUENCE_BITS - 1))

enum {
    FIRST_PAUSE_FRACTION = 200 /* of `failure-timeout` */
};

/* No other transaction in the cluster has the same. */
static uint64_t next_age(struct runtime *runtime)
{
    return hlc_next(&runtime->age_clock, runtime->now.wall) * MAX_NODES + runtime->self;
}

struct txn *txn_create(struct owner *owner, struct slice program, uint64_t age,
                       txn_listener *listener, void *context)
{
    struct txn *txn = memory_alloc(sizeof *txn);
    *txn = (struct txn){
        .owner = owner,
        .age = age ? age : next_age(owner->runtime),
        .no_dirty_reads = age != 0,
        .listener = listener,
        .context = context,
        .stats.asked_at = owner->runtime->now.steady,
    };
    txn->program = arena_copy_slice(&txn->arena, program);
    txn_schedule_begin(&txn->schedule, owner->scheduler, txn->age, txn_is_interactive(txn));
    list_append(&owner->all, &txn->in_all);
    return txn;
}

void txn_give_id(struct txn *txn)
{
    struct owner *owner = txn->owner;
    assert(!txn->id && wal_has_started(owner->wal));
    assert(txn_id_incarnation(owner->next_id) <= owner->wal->reserved);
    txn->id = owner->next_id++;
    map_insert(&owner->by_id, &txn->by_id, hash_number(txn->id));
    list_append(&owner->live, &txn->in_live);
    if (txn->stats.exempt)
        observer_uncounted(owner->runtime->observer, txn->id);

    /* When the sequence runs out it carries into the incarnation, which is logged long before. */
    if (txn_id_sequence(txn->id) == HALF_A_SEQUENCE)
        wal_reserve(owner->wal, txn_id_incarnation(txn->id) + 1);
}

void txn_retire_id(struct txn *txn)
{
    if (txn->id)
        map_remove(&txn->owner->by_id, &txn->by_id);
    txn->id = 0;
    txn->before.count = 0;
    list_remove(&txn->in_live);
    list_remove(&txn->in_queue);
}

struct txn *txn_find(const struct owner *owner, txn_id id)
{
    struct map_link *link = map_find(&owner->by_id, hash_number(id));
    return link ? CONTAINER_OF(link, struct txn, by_id) : NULL;
}

node_set txn_parties(const struct txn *txn)
{
    return txn->route | txn->homes | node_set_of(txn->owner->runtime->self);
}

void txn_release_resources(struct txn *txn)
{
    const struct resource_manager *manager = &txn->owner->resource_manager;
    if (txn->resources.count)
        manager->release(manager->context, txn, txn->phase >= TXN_OK_SENT);
    assert(txn->resources.count == 0);
}

static void let_go(struct txn *txn)
{
    txn_release_resources(txn);
    txn_retire_id(txn);
    txn_schedule_end(&txn->schedule);
}

void txn_free(struct txn *txn)
{
    let_go(txn);
    list_remove(&txn->in_all);
    arena_free(&txn->arena);
    free(txn->before.ids);
    free(txn);
}

static void end(struct txn *txn, const struct txn_answer *answer)
{
    assert(txn->phase != TXN_ENDED);
    let_go(txn);
    txn->phase = TXN_ENDED;
    if (txn->listener)
        txn->listener(txn->context, answer);
    else
        txn_free(txn);
}

void txn_succeed(struct txn *txn, bool wrote)
{
    assert(!txn->awaited && !txn->unconfirmed);
    assert(!wrote || !txn_is_across(txn) || txn->phase == TXN_COMMITTED);
    txn_stats_count_success(txn, wrote);
    struct txn_answer answer = {.reply = txn->reply};
    if (txn->may_write)
        answer.written_at = txn_schedule_written_at(&txn->schedule, txn->options.scheduler);
    end(txn, &answer);
}

/* Before its last statement, a transaction's parts act only on the owner's word, so the owner can
 * discard them. After it, parts and visits may be anywhere on the route, and only the coordinator's
 * [abort] is sure to reach them all. */
static void roll_back_parts(struct txn *txn)
{
    if (txn_has_reached_last_statement(txn)) {
        if (txn_is_across(txn))
            kill_ok_sets_add_kill(txn->owner->member, txn->id);
        return;
    }
    struct finish discard = {.txn = txn->id, .mode = FINISH_DISCARD};
    NODE_SET_EACH(participant, txn->visited)
        runtime_send(txn->owner->runtime, participant,
                     &(struct message){MESSAGE_FINISH, .finish = discard});
}

static void run_again(struct txn *txn)
{
    struct runtime *runtime = txn->owner->runtime;
    TRACE(runtime->observer, "will run %s again", txn_id_name(txn->id).text);
    observer_probe(runtime->observer, PROBE_RERUN);
    runtime->stats.counts.reruns++;
    txn_retire_id(txn);
    txn_schedule_add_restarts(&txn->schedule, 1);
    txn->options.cost = cost_raise(txn->options.cost, 1);
    txn->no_dirty_reads = true;
    txn->epoch = txn->round = 0;
    txn->homes = txn->unconfirmed = 0;
    txn->votes_due = 0;
    txn->phase = TXN_PARKED;
    list_append(&txn->owner->parked, &txn->in_queue);
    runtime_review_soon(runtime);
}

/* False if it has waited long enough. */
static bool wait_for_failover(struct txn *txn)
{
    const struct runtime *runtime = txn->owner->runtime;
    micros timeout = runtime->settings->failure_timeout;
    struct failover_wait *wait = &txn->failover;
    if (wait->paused >= timing_stall_timeout(timeout))
        return false;
    observer_probe(runtime->observer, PROBE_FAILOVER_RERUN);
    micros pause =
        clock_earlier(wait->paused + timeout / FIRST_PAUSE_FRACTION, timing_heartbeat(timeout));
    *wait = (struct failover_wait){wait->paused + pause, runtime->now.steady + pause};
    return true;
}

void txn_fail(struct txn *txn, enum cause cause, struct slice why)
{
    assert(txn->phase < TXN_COMMITTED);
    const struct slice failover = SLICE(ADMIT_FAILOVER);
    if (cause == CAUSE_RETRY && slice_starts_with(why, failover) && !txn_is_interactive(txn) &&
        !wait_for_failover(txn)) {
        cause = CAUSE_NODEDOWN;
        why = slice_skip(why, failover.size);
    }
    roll_back_parts(txn);
    txn_stats_count_failure(txn, cause, why);
    if (cause == CAUSE_UNKNOWN)
        observer_probe(txn->owner->runtime->observer, PROBE_OUTCOME_UNKNOWN);

    if (cause == CAUSE_RETRY && !txn_is_interactive(txn) && txn->listener)
        run_again(txn);
    else
        end(txn, &(struct txn_answer){.failed = true, .cause = cause, .why = why});
}

void txn_roll_back(struct txn *txn)
{
    assert(!txn->listener && !txn_has_reached_last_statement(txn));
    roll_back_parts(txn);
    txn_stats_count_rollback(txn);
    txn_free(txn);
}
