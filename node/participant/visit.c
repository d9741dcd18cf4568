#include "node/participant/visit.h"

#include "common/protocol/limits.h"
#include "node/command/program.h"
#include "node/participant/apply_outcome.h"
#include "node/participant/participant.h"
#include "node/participant/prepare.h"
#include "node/participant/read.h"

/* Arriving */

/* Only one node runs the program, so a transaction defers accesses on only one. One that makes no
 * dirty reads needs its keys to itself, or there might always be an undecided write on them. */
static bool may_defer(const struct visit *visit, node_id self, node_set route)
{
    if (visit->program.size == 0 || visit->runner != node_set_last(route) || visit->no_dirty_reads)
        return false;
    /* Other kinds may take several turns. */
    struct access_list here = access_at(visit->accesses, self);
    for (size_t i = 0; i < here.count; i++) {
        if (here.items[i].kind != ACCESS_KEY)
            return false;
    }
    return true;
}

static struct part *create_part(struct participant *participant, const struct visit *visit)
{
    node_set route = access_route(visit->accesses);
    bool planned = visit->program.size > 0;
    struct part *part = part_create(participant, visit->txn, false);
    part->epoch = visit->epoch;
    part->in_out |= route;
    part->migrating = planned && (node_set_count(route) > 1 || visit->epoch);
    struct sched_txn_options options = {
        .txn = visit->txn,
        .part = part,
        .arena = &part->arena,
        .kind = visit->options.scheduler,
        .age = visit->age,
        .planned = planned,
        .may_defer = may_defer(visit, participant->runtime->self, route),
    };
    scheduler_begin(participant->scheduler, &part->sched_txn, &options);
    return part;
}

void visit_receive(struct participant *participant, const struct visit *visit)
{
    const struct observer *observer = participant->runtime->observer;
    if (member_has_copies(participant->member)
            ? !member_hear_epoch(participant->member, visit->epoch)
            : visit->epoch) {
        part_send_failed(participant, visit->txn, CAUSE_RETRY, ADMIT_VIEW_CHANGED);
        return;
    }
    /* The abort of a transaction can get here before its visit (section 3.1). */
    struct part *part = part_find(participant, visit->txn);
    if (!part && (visit->returning || member_knows_ended(participant->member, visit->txn))) {
        TRACE(observer, "%s has ended", txn_id_name(visit->txn).text);
        observer_probe(observer, PROBE_LATE_VISIT);
        part_send_failed(participant, visit->txn, CAUSE_RETRY, "the transaction was rolled back");
        return;
    }
    assert(!part || part->stage == STAGE_VISITED);
    part = part ? part : create_part(participant, visit);

    /* A planned transaction comes back only for its deferred accesses, whose locks it has. */
    part->stage = visit->program.size && visit->returning ? STAGE_LOCKED : STAGE_ARRIVED;
    part->visit = *visit;
    part->visit.program = arena_copy_slice(&part->visit_arena, visit->program);
    part->visit.accesses = access_copy(visit->accesses, &part->visit_arena);
    part->visit.writes = access_copy_writes(visit->writes, &part->visit_arena);
    list_move(&participant->runnable, &part->in_queue);
}

/* Leaving. Each of these three makes the part VISITED. */

static void answer_owner(struct part *part, struct visit_result result)
{
    struct runtime *runtime = part->participant->runtime;
    part->stage = STAGE_VISITED;
    result.clock = runtime->clock.time;
    runtime_send(runtime, txn_id_owner(part->txn),
                 &(struct message){MESSAGE_VISIT_RESULT, .visit_result = result});
    arena_free(&part->visit_arena);
}

static void forward_visit(struct part *part)
{
    struct runtime *runtime = part->participant->runtime;
    struct visit *visit = &part->visit;
    node_id next = node_set_next(access_route(visit->accesses), runtime->self);
    part->stage = STAGE_VISITED;
    /* After the last node, it goes back to the one where it deferred an access. */
    visit->returning = next == MAX_NODES;
    visit->options.timestamp = runtime->clock.time;
    runtime_send(runtime, visit->returning ? visit->runner : next,
                 &(struct message){MESSAGE_VISIT, .visit = *visit});
    arena_free(&part->visit_arena);
}

static struct write_set writes_for(struct part *part, struct write_set writes, node_id node)
{
    range_set ranges = ranges_led_by(member_ranges(part->participant->member), node);
    return access_writes_in(writes, ranges, &part->visit_arena);
}

/* Every access has its answer now. The program turns those into the client's reply and the writes,
 * and each participant gets its share of the writes with [finish]. */
static void run_program(struct part *part)
{
    struct runtime *runtime = part->participant->runtime;
    node_set route = access_route(part->visit.accesses);
    part->stage = STAGE_VISITED;
    struct program_result result;
    if (!program_run(part->visit.program, part->visit.accesses, runtime->now.wall,
                     &runtime->hash_key, &part->visit_arena, &result)) {
        apply_outcome_give_up(part, CAUSE_NODEDOWN,
                              "a node cannot read the transaction's commands");
        return;
    }
    part->reply = arena_copy_slice(&part->arena, result.reply);

    struct finish finish = {
        .txn = part->txn,
        .mode = finish_mode_of(!write_set_is_empty(result.writes), route, part->epoch),
        .parties = part->in_out,
        .timestamp = scheduler_next_timestamp(part->participant->scheduler),
    };
    NODE_SET_EACH(other, route & ~node_set_of(runtime->self)) {
        finish.writes = writes_for(part, result.writes, other);
        runtime_send(runtime, other, &(struct message){MESSAGE_FINISH, .finish = finish});
    }
    finish.writes = writes_for(part, result.writes, runtime->self);
    prepare_part(part, &finish);
}

/* What was read still points into the store, so it must be used or sent at once. */
static void complete_visit(struct part *part)
{
    const struct visit *visit = &part->visit;
    if (access_bytes_read(visit->accesses) > LIMIT_TXN_BYTES)
        apply_outcome_give_up(part, CAUSE_LIMIT, "a transaction may read at most 64 MiB");
    else if (visit->program.size == 0)
        answer_owner(part, (struct visit_result){part->txn, .accesses = visit->accesses});
    else if (visit->runner == part->participant->runtime->self)
        run_program(part);
    else
        forward_visit(part);
}

/* The steps of a visit. Each returns whether the next may follow. If not, the part is waiting, has
 * moved on, or has been freed. */

static bool park_or_fail(struct part *part, enum admission admission, const struct refusal *refusal)
{
    if (admission == ADMIT_LATER)
        list_append(&part->participant->parked, &part->in_queue);
    else if (admission == ADMIT_NEVER)
        apply_outcome_give_up(part, refusal->cause, refusal->text);
    return admission == ADMIT_NOW;
}

/* The scheduler's hooks leave their orders in the part. */
static bool survives_scheduler(struct part *part)
{
    if (part->victim) {
        apply_outcome_give_up(part, CAUSE_RETRY, part->victim);
        return false;
    }
    if (part->partial_rollback.happened) {
        struct visit_result result = {part->txn, .refused = true,
                                      .partial_rollback = part->partial_rollback};
        part->partial_rollback.happened = false;
        scheduler_roll_back(&part->sched_txn, part->visit.options.number);
        answer_owner(part, result);
        return false;
    }
    return true;
}

static enum admission admit_writer(const struct part *part, struct refusal *refusal)
{
    const struct participant *participant = part->participant;
    struct checkpoints *checkpoints = participant->checkpoints;
    node_id self = participant->runtime->self;
    if (checkpoint_is_behind(checkpoints)) {
        checkpoints->holds_others |= part->epoch || part->in_out != node_set_of(self);
        if (!checkpoint_hangs(checkpoints))
            return ADMIT_LATER;
        *refusal = admit_checkpoint_hangs(self);
        return ADMIT_NEVER;
    }
    PARTICIPANT_EVENTS_EACH(subscriber, &participant->events, holds_writers) {
        if (subscriber->holds_writers(subscriber->context))
            return ADMIT_LATER;
    }
    return ADMIT_NOW;
}

static bool admit(struct part *part, struct access_list here)
{
    const struct member *member = part->participant->member;
    struct refusal refusal;
    range_set written = access_writable_ranges(here);
    node_set parties = part->in_out;
    if (part->epoch)
        parties |= ranges_homes(member_ranges(member), written) & member_view(member)->members;
    enum admission admission = admit_transaction(member, parties, part->migrating, &refusal);
    if (admission == ADMIT_NOW && !member_has_joined(member))
        admission = admit_when_serving(member, &refusal);
    else if (admission == ADMIT_NOW && written)
        admission = admit_writer(part, &refusal);
    return park_or_fail(part, admission, &refusal);
}

static bool lock(struct part *part, struct access_list here)
{
    struct runtime *runtime = part->participant->runtime;
    part->stage = STAGE_LOCKING;
    hot_keys_note(&runtime->stats.hot_keys, here, runtime->now.steady);
    /* There are writes only before an early unlock, and it holds their locks already. */
    prepare_install_writes(part, part->visit.writes);
    enum grant grant = scheduler_lock(&part->sched_txn, here, &part->visit.options);
    if (grant == GRANT_REFUSED) {
        answer_owner(part, (struct visit_result){part->txn, .refused = true});
        return false;
    }
    if (grant == GRANT_LATER) {
        TRACE(runtime->observer, "%s waits for a lock", txn_id_name(part->txn).text);
        if (!part->victim)
            part_begin_lock_wait(part);
        return false;
    }
    part->stage = STAGE_LOCKED;
    part->locked_at = runtime->now.steady;
    return !part->victim; /* a victim is runnable, and so gets another turn */
}

/* If it has deferred an access, it goes on to its other nodes first, and will come back. */
static bool stays_to_read(struct part *part)
{
    const struct runtime *runtime = part->participant->runtime;
    if (!scheduler_has_deferred(&part->sched_txn) || part->visit.runner == runtime->self ||
        MUTATED(runtime->observer, DEFERRED_READS_EARLY))
        return true;
    TRACE(runtime->observer, "%s defers an access", txn_id_name(part->txn).text);
    observer_probe(runtime->observer, PROBE_DEFERRED_ACCESS);
    part->visit.runner = runtime->self;
    forward_visit(part);
    return false;
}

static bool read_all(struct part *part, struct access_list here)
{
    struct participant *participant = part->participant;
    struct refusal refusal;
    if (!scheduler_order(&part->sched_txn, here, &part->visit.options) ||
        !park_or_fail(part, read_admit(part, here, &refusal), &refusal))
        return false;
    bool has_read_all = read_accesses(part, here);
    if (!survives_scheduler(part) || !scheduler_confirm(&part->sched_txn))
        return false;
    if (!has_read_all)
        list_append(part->key_scan.held_up ? &participant->parked : &participant->scanning,
                    &part->in_queue);
    return has_read_all;
}

/* Takes the visit in hand through its steps, from where it last stopped, until one must wait.
 * Whatever it waits for puts the part back into a queue: a scheduler hook makes it runnable, and a
 * parked or scanning part is tried again in the next turn. */
static void advance(struct part *part)
{
    assert(part_is_active(part));
    if (!survives_scheduler(part))
        return;
    struct access_list here = access_at(part->visit.accesses, part->participant->runtime->self);
    if (part->stage == STAGE_ARRIVED && !(admit(part, here) && lock(part, here)))
        return;
    assert(part->stage == STAGE_LOCKED);
    if (stays_to_read(part) && read_all(part, here))
        complete_visit(part);
}

bool visit_run(struct participant *participant)
{
    size_t were_parked = participant->parked.count;
    list_move_all(&participant->runnable, &participant->parked);

    size_t tried = 0;
    for (; participant->runnable.count; tried++)
        advance(CONTAINER_OF(list_pop(&participant->runnable), struct part, in_queue));
    return tried > were_parked || participant->parked.count < were_parked;
}

void visit_resume_scans(struct participant *participant)
{
    list_move_all(&participant->runnable, &participant->scanning);
}

bool visit_has_work(const struct participant *participant)
{
    return participant->runnable.count || participant->scanning.count;
}
