#include "node/participant/visit.h"

#include "common/protocol/limits.h"
#include "node/command/program.h"
#include "node/member/admit.h"
#include "node/participant/apply_outcome.h"
#include "node/participant/prepare.h"
#include "node/participant/read.h"
#include "node/state.h"

/* A visit can cross the abort of its transaction (section 3.1). */
static bool has_ended(const struct node *node, txn_id txn)
{
    const struct member *member = &node->member;
    return txn < member->low_water[txn_id_owner(txn)] ||
           decisions_is_stable(&member->decisions, decisions_find(&member->decisions, txn));
}

/* Only one node runs the program, so a transaction joins convoys on only one. A wary one needs its
 * keys to itself, or it might never see them out of doubt. */
static bool may_convoy(const struct node *node, const struct visit *visit, node_set route)
{
    if (visit->program.size == 0 || visit->runner != node_set_last(route) ||
        visit->no_dirty_reads || visit->terms.scheduler != SCHEDULER_2PL)
        return false;
    /* Other kinds may take several turns. */
    struct access_list here = access_at(visit->accesses, node->self);
    for (size_t i = 0; i < here.count; i++) {
        if (here.items[i].kind != ACCESS_KEY)
            return false;
    }
    return true;
}

static struct part *create_part(struct node *node, const struct visit *visit)
{
    node_set route = access_route(visit->accesses);
    bool planned = visit->program.size > 0;
    struct part *part = part_create(node, visit->txn);
    part->in_out |= route;
    part->migrating = planned && node_set_count(route) > 1;
    struct sched_txn_options options = {
        .txn = visit->txn,
        .age = visit->age,
        .planned = planned,
        .may_convoy = may_convoy(node, visit, route),
        .context = part,
    };
    part->sched_txn = node->scheduler->begin(node->scheduler, &options);
    return part;
}

/* Back at the node of its convoy, with all its locks. */
static bool has_come_back(const struct visit *visit)
{
    return visit->program.size && visit->returning;
}

void visit_receive(struct node *node, const struct visit *visit)
{
    struct part *part = part_find(node, visit->txn);
    if (!part && (visit->returning || has_ended(node, visit->txn))) {
        TRACE(node->observer, "%s has ended", txn_id_name(visit->txn).text);
        observer_probe(node->observer, PROBE_LATE_VISIT);
        part_send_failed(node, visit->txn, CAUSE_RETRY, "the transaction was rolled back");
        return;
    }
    part = part ? part : create_part(node, visit);
    part->stage = has_come_back(visit) ? STAGE_LOCKED : STAGE_ARRIVED;
    part->scheduler = visit->terms.scheduler;
    part->visit = *visit;
    part->visit.program = arena_copy_slice(&part->visit_arena, visit->program);
    part->visit.accesses = access_copy(visit->accesses, &part->visit_arena);
    part->visit.writes = access_copy_writes(visit->writes, &part->visit_arena);
    list_move(&node->parts.runnable, &part->in_queue);
}

static void run_program(struct node *node, struct part *part)
{
    node_set route = access_route(part->visit.accesses);
    part->stage = STAGE_VISITED;
    struct program_result result;
    if (!program_run(part->visit.program, part->visit.accesses, node->now.wall,
                     &node->options.hash_key, &part->visit_arena, &result)) {
        apply_outcome_give_up(node, part, CAUSE_NODEDOWN,
                              "a node cannot read the transaction's commands");
        return;
    }
    part->reply = arena_copy_slice(&part->arena, result.reply);

    struct finish finish = {part->txn, prepare_mode_of(!write_set_is_empty(result.writes), route),
                            part->in_out, .stamp = stamps_give(node)};
    NODE_SET_EACH(other, route & ~node_set_of(node->self)) {
        finish.writes = access_writes_at(result.writes, other);
        send_queue_send(node, other, &(struct message){MESSAGE_FINISH, .finish = finish});
    }
    finish.writes = access_writes_at(result.writes, node->self);
    prepare_part(node, part, &finish);
}

static void answer_owner(struct node *node, struct part *part, struct visit_result found)
{
    part->stage = STAGE_VISITED;
    found.clock = node->stamps.clock;
    send_queue_send(node, txn_id_owner(part->txn),
                    &(struct message){MESSAGE_VISIT_RESULT, .found = found});
    arena_free(&part->visit_arena);
}

static void forward_visit(struct node *node, struct part *part)
{
    struct visit *visit = &part->visit;
    node_id next = node_set_next(access_route(visit->accesses), node->self);
    part->stage = STAGE_VISITED;
    visit->returning = next == MAX_NODES;
    visit->terms.stamp = node->stamps.clock;
    send_queue_send(node, visit->returning ? visit->runner : next,
                    &(struct message){MESSAGE_VISIT, .visit = *visit});
    arena_free(&part->visit_arena);
}

/* What was read still points into the store, so it must be used or sent at once. */
static void complete_visit(struct node *node, struct part *part)
{
    const struct visit *visit = &part->visit;
    if (access_bytes_read(visit->accesses) > LIMIT_TXN_BYTES)
        apply_outcome_give_up(node, part, CAUSE_LIMIT, "a transaction may read at most 64 MiB");
    else if (visit->program.size == 0)
        answer_owner(node, part, (struct visit_result){part->txn, .accesses = visit->accesses});
    else if (visit->runner == node->self)
        run_program(node, part);
    else
        forward_visit(node, part);
}

/* False if it is in no convoy, or has all its other locks. */
static bool leave_with_convoy(struct node *node, struct part *part)
{
    if (!node->scheduler->in_convoy(part->sched_txn) || part->visit.runner == node->self ||
        MUTATED(node->observer, CONVOY_READS_EARLY))
        return false;
    TRACE(node->observer, "%s joins a convoy", txn_id_name(part->txn).text);
    observer_probe(node->observer, PROBE_CONVOY);
    part->visit.runner = node->self;
    forward_visit(node, part);
    return true;
}

static enum admission admit_visit(struct node *node, const struct part *part,
                                  struct access_list here, struct refusal *refusal)
{
    enum admission admission = admit_transaction(node, part->in_out, part->migrating, refusal);
    if (admission != ADMIT_NOW)
        return admission;
    if (!member_has_joined(&node->member))
        return admit_when_serving(node, refusal);
    bool writers_wait = checkpoint_is_behind(node) || node->cuts.holding.count;
    return writers_wait && access_may_write(here) ? ADMIT_LATER : ADMIT_NOW;
}

/* Whether the visit may take its next step. If not, it is parked or has failed. */
static bool park_or_fail(struct node *node, struct part *part, enum admission admission,
                         const struct refusal *refusal)
{
    if (admission == ADMIT_LATER)
        list_append(&node->parts.parked, &part->in_queue);
    else if (admission == ADMIT_NEVER)
        apply_outcome_give_up(node, part, CAUSE_NODEDOWN, refusal->text);
    return admission == ADMIT_NOW;
}

/* The same, during a restore. */
static bool pass_restore(struct node *node, struct part *part, struct access_list here)
{
    enum restore_participant_passage passage = restore_participant_admit(node, here);
    if (passage == RESTORE_IN_DOUBT && member_is_serving(&node->member))
        list_append(&node->parts.parked, &part->in_queue);
    else if (passage != RESTORE_OPEN)
        apply_outcome_give_up(node, part, CAUSE_LOADING, RESTORE_REFUSAL);
    return passage == RESTORE_OPEN;
}

static void roll_back_partly(struct node *node, struct part *part)
{
    struct partial_rollback partial_rollback = part->partial_rollback;
    part->partial_rollback.happened = false;
    node->scheduler->roll_back(node->scheduler, part->sched_txn, part->visit.terms.number);
    answer_owner(
        node, part,
        (struct visit_result){part->txn, .refused = true, .partial_rollback = partial_rollback});
}

static void advance(struct node *node, struct part *part)
{
    if (part->victim) {
        apply_outcome_give_up(node, part, CAUSE_RETRY, part->victim);
        return;
    }
    if (part->partial_rollback.happened) {
        roll_back_partly(node, part);
        return;
    }
    struct access_list here = access_at(part->visit.accesses, node->self);
    struct refusal refusal;
    if (part->stage == STAGE_ARRIVED) {
        if (!park_or_fail(node, part, admit_visit(node, part, here, &refusal), &refusal))
            return;
        part->stage = STAGE_LOCKING;
        hot_keys_note(&node->stats.hot_keys, here, node->now.steady);
        prepare_install_writes(node, part, part->visit.writes);
        enum grant grant =
            node->scheduler->access(node->scheduler, part->sched_txn, here, part->visit.terms);
        if (grant == GRANT_REFUSED) {
            answer_owner(node, part, (struct visit_result){part->txn, .refused = true});
            return;
        }
        if (grant == GRANT_LATER) {
            TRACE(node->observer, "%s waits for a lock", txn_id_name(part->txn).text);
            if (!part->victim)
                stats_begin_wait(&node->stats, &part->stats, node->now.steady);
            return;
        }
        part->stage = STAGE_LOCKED;
        part->locked_at = node->now.steady;
        if (part->victim)
            return;
    }
    if (leave_with_convoy(node, part) || !stamps_admit(node, part, here) ||
        !park_or_fail(node, part, read_admit(node, part, here, &refusal), &refusal))
        return;
    if (node->restore.underway && !pass_restore(node, part, here))
        return;
    bool has_read_all = read_accesses(node, part, here);
    if (part->victim) {
        apply_outcome_give_up(node, part, CAUSE_RETRY, part->victim);
        return;
    }
    if (!stamps_confirm(node, part))
        return;
    if (has_read_all)
        complete_visit(node, part);
    else
        list_append(part->key_scan.held_up ? &node->parts.parked : &node->parts.scanning,
                    &part->in_queue);
}

bool visit_run(struct node *node)
{
    struct parts *parts = &node->parts;
    size_t were_parked = parts->parked.count;
    list_move_all(&parts->runnable, &parts->parked);

    size_t tried = 0;
    for (struct part *part; (part = LIST_ITEM(list_pop(&parts->runnable), struct part, in_queue));
         tried++)
        advance(node, part);
    return tried > were_parked || parts->parked.count < were_parked;
}

void visit_resume_scans(struct node *node)
{
    list_move_all(&node->parts.runnable, &node->parts.scanning);
}

bool visit_has_work(const struct node *node)
{
    return node->parts.runnable.count || node->parts.scanning.count;
}
