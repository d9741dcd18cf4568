#include "node/participant/prepare.h"

#include "node/participant/apply_outcome.h"
#include "node/participant/forward.h"
#include "node/participant/participant.h"

void prepare_install_writes(struct part *part, struct write_set writes)
{
    if (part->version_count + writes.count > part->version_capacity) {
        part->version_capacity = 2 * part->version_count + writes.count;
        struct version **versions =
            arena_alloc(&part->arena, part->version_capacity * sizeof(struct version *));
        for (size_t i = 0; i < part->version_count; i++)
            versions[i] = part->versions[i];
        part->versions = versions;
    }
    for (size_t i = 0; i < writes.count; i++) {
        const struct write *write = &writes.items[i];
        part->versions[part->version_count++] = scheduler_write(&part->sched_txn, write);
        watches_touch(&part->participant->watches, write->key);
    }
}

static void install(struct part *part, const struct finish *finish)
{
    struct participant *participant = part->participant;
    struct write_set writes = finish->writes;
    part->stage = STAGE_UNLOGGED;
    part->mode = finish->mode;
    part->in_out |= finish->parties;

    part->flushall = writes.flushall;
    if (writes.flushall) {
        participant->flushall = part->forwarded ? participant->flushall : part;
        watches_touch_present(&participant->watches);
    }
    prepare_install_writes(part, writes);
    if (part->forwarded)
        participant->forwarded_versions += part->version_count;
}

static void note_logged(struct part *part)
{
    struct participant *participant = part->participant;
    assert(part->stage == STAGE_UNLOGGED && !part->unlogged_fathers);
    part->stage = STAGE_FLUSHING;
    part->since = participant->runtime->now.steady;
    if (part_has_writes(part)) {
        list_append(&participant->logged, &part->in_logged);
        participant->in_doubt += part->mode == FINISH_PREPARE;
    }
}

/* Makes the part's share of Before. The coordinator never hears of a father that commits in one
 * phase. Such a father commits if its record gets to the disk and its own Before commits, so the
 * part waits for that flush and takes over that Before. */
static void gather_before(struct part *part)
{
    struct participant *participant = part->participant;
    size_t most = 0;
    LIST_EACH(arc, &part->vertex.fathers, struct arc, among_fathers)
        most += 1 + part_of(arc->father)->before.count;
    if (most == 0)
        return;

    struct txn_list before = {arena_alloc(&part->arena, most * sizeof(txn_id)), 0};
    LIST_EACH(arc, &part->vertex.fathers, struct arc, among_fathers) {
        const struct part *father = part_of(arc->father);
        if (father->mode == FINISH_PREPARE) {
            before.ids[before.count++] = father->txn;
            continue;
        }
        if (father->stage == STAGE_FLUSHING && !part_has_writes(part))
            observer_probe(participant->runtime->observer, PROBE_READ_UNFLUSHED);
        if (!MUTATED(participant->runtime->observer, UNFLUSHED_FATHER))
            part->needs_durable = participant->wal->appended;
        for (size_t i = 0; i < father->before.count; i++) {
            if (part_find(participant, father->before.ids[i]))
                before.ids[before.count++] = father->before.ids[i];
        }
    }
    part->before = txn_list_unique(before);
    if (part->before.count && part->mode == FINISH_PREPARE) {
        part->pinned_at = participant->member->marks.stable;
        list_append(&participant->pinning, &part->in_pinning);
    }
}

struct record prepare_record(const struct part *part, struct arena *arena)
{
    struct write_set writes = {
        .flushall = part->flushall,
        .items = arena_alloc(arena, part->version_count * sizeof(struct write)),
        .count = part->version_count,
    };
    for (size_t i = 0; i < writes.count; i++)
        writes.items[i] = store_written(part->versions[i]);

    struct txn_list fathers = {arena_alloc(arena, part->vertex.fathers.count * sizeof(txn_id)), 0};
    LIST_EACH(arc, &part->vertex.fathers, struct arc, among_fathers)
        fathers.ids[fathers.count++] = part_of(arc->father)->txn;
    struct finish finish = {part->txn, (uint8_t)part->mode, part->in_out, .writes = writes};
    struct record record = {RECORD_PART,
                            .part = {finish, .fathers = fathers, .forwarded = part->forwarded}};
    scheduler_add_to_record(&part->sched_txn, part->versions, &record);
    return record;
}

void prepare_send_ready(struct part *part)
{
    struct participant *participant = part->participant;
    if (!part->owes_answer)
        return;
    if (part->forwarded) {
        forward_vote(part);
        return;
    }
    assert(part->stage == STAGE_FLUSHED ||
           MUTATED(participant->runtime->observer, OK_BEFORE_FLUSH));
    part->owes_answer = false;
    struct ready ready = {.txn = part->txn, .mode = (uint8_t)part->mode, .reply = part->reply};
    ready.timestamp = scheduler_timestamp(&part->sched_txn);
    ready.forwards = node_set_count(part->copies);
    if (part->mode == FINISH_PREPARE)
        ready.before = part->before;
    runtime_send(participant->runtime, txn_id_owner(part->txn),
                 &(struct message){MESSAGE_READY, .ready = ready});
}

static void note_flushed(struct part *part)
{
    assert(part->stage == STAGE_FLUSHING);
    part->stage = STAGE_FLUSHED;
    if (part->mode == FINISH_PREPARE ||
        (part->mode == FINISH_READ && MUTATED(part->participant->runtime->observer, DIRTY_READ)))
        prepare_send_ready(part);
    apply_outcome_commit_if_free(part);
}

static void log_part(struct part *part)
{
    struct participant *participant = part->participant;
    note_logged(part);
    if (part->mode != FINISH_READ)
        gather_before(part);
    if (part_has_writes(part)) {
        struct record record = prepare_record(part, &part->visit_arena);
        part->needs_durable = part->mode == FINISH_PREPARE
                                  ? wal_append_deferred(participant->wal, &record)
                                  : wal_append(participant->wal, &record);
        if (part->epoch)
            forward_send(part, &record.part);
    }
    arena_free(&part->visit_arena);

    if (part->needs_durable <= participant->wal->durable) {
        note_flushed(part);
        return;
    }
    list_append(&participant->flushing, &part->in_queue);
    const struct observer *observer = participant->runtime->observer;
    if (part->forwarded ? MUTATED(observer, VOTE_BEFORE_FLUSH)
                        : part->mode == FINISH_PREPARE && MUTATED(observer, OK_BEFORE_FLUSH))
        prepare_send_ready(part);
}

void prepare_part(struct part *part, const struct finish *finish)
{
    struct participant *participant = part->participant;
    assert(part->stage == STAGE_VISITED);
    /* The locks may go before the writes are installed, because a waiter that gets one is only
     * queued, and reads after this function has returned. They must go first: rolling back a
     * descendant wakes waiters, and one of those could wound the part if it still held a lock. */
    scheduler_last_statement(&part->sched_txn);
    if (finish->mode == FINISH_READ && part->version_count)
        apply_outcome_take_back(part);
    part->needs_durable = scheduler_finish(&part->sched_txn, finish->timestamp);
    install(part, finish);
    part->owes_answer = true;

    /* A part is logged only after its fathers, for two reasons. A replay counts a father that it
     * has not met as committed. And a part's Before is made from those of its fathers. */
    LIST_EACH(arc, &part->vertex.fathers, struct arc, among_fathers)
        part->unlogged_fathers +=
            part->mode != FINISH_READ && !part_is_logged(part_of(arc->father));
    if (MUTATED(participant->runtime->observer, LOG_BEFORE_FATHER))
        part->unlogged_fathers = 0;
    if (part->unlogged_fathers) {
        observer_probe(participant->runtime->observer, PROBE_LOG_WAITED);
        arena_free(&part->visit_arena);
        return;
    }

    /* Logs the part, and then each descendant that has waited only for that. */
    struct list due = {0};
    for (; part; part = LIST_ITEM(list_pop(&due), struct part, in_queue)) {
        LIST_EACH(arc, &part->vertex.children, struct arc, among_children) {
            struct part *child = part_of(arc->child);
            if (child->unlogged_fathers && --child->unlogged_fathers == 0)
                list_append(&due, &child->in_queue);
        }
        log_part(part);
    }
}

/* A part that was prepared after [down] for one of its nodes would never be wounded.
 */
static bool may_prepare(struct participant *participant, node_set parties, struct refusal *refusal)
{
    node_set missing = parties & ~member_view(participant->member)->members;
    if (!missing && member_is_serving(participant->member))
        return true;
    *refusal = admit_node_is_down(participant->member,
                                  missing ? node_set_first(missing) : participant->runtime->self);
    return false;
}

void prepare_receive_finish(struct participant *participant, const struct finish *finish)
{
    struct part *part = part_find(participant, finish->txn);
    struct refusal refusal;
    if (finish->mode == FINISH_DISCARD) {
        if (part && part_is_active(part))
            apply_outcome_roll_back(part);
    } else if (!part) {
        /* Its locks went with it, so what it read here may no longer stand. */
        part_send_failed(participant, finish->txn, CAUSE_RETRY, "the transaction was rolled back");
    } else if (part->victim) {
        apply_outcome_give_up(part, CAUSE_RETRY, part->victim);
    } else if (finish->mode == FINISH_PREPARE &&
               !may_prepare(participant, finish->parties, &refusal)) {
        apply_outcome_give_up(part, CAUSE_NODEDOWN, refusal.text);
    } else {
        prepare_part(part, finish);
    }
}

void prepare_note_durable(struct participant *participant)
{
    struct part *part;
    while ((part = LIST_ITEM(participant->flushing.first, struct part, in_queue)) &&
           part->needs_durable <= participant->wal->durable) {
        list_remove(&part->in_queue);
        note_flushed(part);
    }
}

static struct part *part_of_record(struct participant *participant,
                                   const struct part_record *record)
{
    /* A father that is no longer in the graph has committed: an abort would have taken the child
     * before it could be logged. */
    struct part *part = part_create(participant, record->finish.txn, record->forwarded);
    for (size_t i = 0; i < record->fathers.count; i++) {
        struct part *father = part_find(participant, record->fathers.ids[i]);
        if (father)
            graph_add_arc(&father->vertex, &part->vertex, &part->arena);
    }
    scheduler_begin_replay(participant->scheduler, &part->sched_txn, part, &part->arena, record);
    install(part, &record->finish);
    scheduler_end_replay(&part->sched_txn, part->versions, record);
    return part;
}

void prepare_forwarded(struct participant *participant, const struct part_record *record)
{
    assert(record->forwarded && record->finish.mode == FINISH_PREPARE && !record->fathers.count);
    struct part *part = part_of_record(participant, record);
    part->owes_answer = true;
    log_part(part);
}

void prepare_replay(struct participant *participant, const struct part_record *record)
{
    struct part *part = part_of_record(participant, record);
    part->replayed = true;
    note_logged(part);
    if (part->mode == FINISH_ONE_PHASE)
        gather_before(part);
    note_flushed(part);
}
