#include "node/participant/prepare.h"

#include "node/member/admit.h"
#include "node/participant/apply_outcome.h"
#include "node/state.h"

enum finish_mode prepare_mode_of(bool writes, node_set route)
{
    if (!writes)
        return FINISH_READ;
    return node_set_count(route) == 1 ? FINISH_ONE_PHASE : FINISH_PREPARE;
}

void prepare_install_writes(struct node *node, struct part *part, struct write_set writes)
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
        part->versions[part->version_count++] =
            part->stamped ? stamps_write(node, part, write) : store_write(node->store, write, part);
        watches_touch(&node->watches, write->key);
    }
}

static void install(struct node *node, struct part *part, const struct finish *finish)
{
    struct write_set writes = finish->writes;
    part->stage = STAGE_UNLOGGED;
    part->mode = finish->mode;
    part->in_out |= finish->participants;

    part->flushall = writes.flushall;
    if (writes.flushall) {
        node->parts.flushall = part;
        watches_touch_present(&node->watches);
    }
    prepare_install_writes(node, part, writes);
}

static void note_logged(struct node *node, struct part *part)
{
    part->stage = STAGE_FLUSHING;
    part->stats.since = node->now.steady;
    if (part_has_writes(part)) {
        list_append(&node->parts.logged, &part->in_logged);
        node->parts.in_doubt += part->mode == FINISH_PREPARE;
    }
}

/* The coordinator never hears of a father that commits alone. That one stands or falls with its
 * own cross-node ancestors, so they take its place. */
static void gather_before(struct node *node, struct part *part)
{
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
        part->needs_durable = node->wal.appended;
        for (size_t i = 0; i < father->before.count; i++) {
            if (part_find(node, father->before.ids[i]))
                before.ids[before.count++] = father->before.ids[i];
        }
    }
    part->before = txn_list_unique(before);
    if (part->before.count && part->mode == FINISH_PREPARE) {
        part->pinned_at = node->member.marks.stable;
        list_append(&node->parts.pinning, &part->in_pinning);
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
    struct record record = {RECORD_PART, .part = {finish, .fathers = fathers}};
    if (part->stamped)
        stamps_add_to_record(part, &record);
    return record;
}

void prepare_send_ready(struct node *node, struct part *part)
{
    if (!part->owes_answer)
        return;
    part->owes_answer = false;
    struct ready ready = {.txn = part->txn, .mode = (uint8_t)part->mode, .reply = part->reply};
    if (part->stamped)
        ready.stamp = part->stamped->tso_txn.stamp.time;
    if (part->mode == FINISH_PREPARE)
        ready.before = part->before;
    send_queue_send(node, txn_id_owner(part->txn),
                    &(struct message){MESSAGE_READY, .ready = ready});
}

static void note_flushed(struct node *node, struct part *part)
{
    part->stage = STAGE_FLUSHED;
    if (part->mode == FINISH_PREPARE ||
        (part->mode == FINISH_READ && MUTATED(node->observer, DIRTY_READ)))
        prepare_send_ready(node, part);
    apply_outcome_commit_if_free(node, part);
}

static void log_part(struct node *node, struct part *part)
{
    note_logged(node, part);
    if (part->mode != FINISH_READ)
        gather_before(node, part);
    if (part_has_writes(part)) {
        struct record record = prepare_record(part, &part->visit_arena);
        part->needs_durable = part->mode == FINISH_PREPARE ? wal_append_deferred(node, &record)
                                                           : wal_append(node, &record);
    }
    arena_free(&part->visit_arena);

    if (part->needs_durable <= node->wal.durable) {
        note_flushed(node, part);
        return;
    }
    list_append(&node->parts.flushing, &part->in_queue);
    if (part->mode == FINISH_PREPARE && MUTATED(node->observer, OK_BEFORE_FLUSH))
        prepare_send_ready(node, part);
}

void prepare_part(struct node *node, struct part *part, const struct finish *finish)
{
    /* This comes first, or a waiter that the fall of a descendant wakes could wound the part. */
    node->scheduler->last_statement(node->scheduler, part->sched_txn);
    if (finish->mode == FINISH_READ && part->version_count)
        apply_outcome_take_back(node, part);
    if (part->stamped)
        stamps_finish(node, part, finish->stamp);
    install(node, part, finish);
    part->owes_answer = true;

    /* A replay takes a father that it does not know for committed, and Before can be gathered only
     * from fathers that have gathered theirs. */
    LIST_EACH(arc, &part->vertex.fathers, struct arc, among_fathers)
        part->unlogged_fathers +=
            part->mode != FINISH_READ && !part_is_logged(part_of(arc->father));
    if (MUTATED(node->observer, LOG_BEFORE_FATHER))
        part->unlogged_fathers = 0;
    if (part->unlogged_fathers) {
        observer_probe(node->observer, PROBE_LOG_WAITED);
        arena_free(&part->visit_arena);
        return;
    }

    struct list due = {0};
    for (; part; part = LIST_ITEM(list_pop(&due), struct part, in_queue)) {
        LIST_EACH(arc, &part->vertex.children, struct arc, among_children) {
            struct part *child = part_of(arc->child);
            if (child->unlogged_fathers && --child->unlogged_fathers == 0)
                list_append(&due, &child->in_queue);
        }
        log_part(node, part);
    }
}

/* A part that was prepared after [down] for one of its nodes would never be wounded. */
static bool may_prepare(struct node *node, node_set participants, struct refusal *refusal)
{
    node_set missing = participants & ~node->election.view.members;
    if (!missing && member_is_serving(&node->member))
        return true;
    *refusal = admit_node_is_down(missing ? node_set_first(missing) : node->self);
    return false;
}

void prepare_receive_finish(struct node *node, const struct finish *finish)
{
    struct part *part = part_find(node, finish->txn);
    struct refusal refusal;
    if (finish->mode == FINISH_DISCARD) {
        if (part && part_is_active(part))
            apply_outcome_roll_back(node, part);
    } else if (!part) {
        /* Its locks went with it, so what it read here may no longer stand. */
        part_send_failed(node, finish->txn, CAUSE_RETRY, "the transaction was rolled back");
    } else if (part->victim) {
        apply_outcome_give_up(node, part, CAUSE_RETRY, part->victim);
    } else if (finish->mode == FINISH_PREPARE &&
               !may_prepare(node, finish->participants, &refusal)) {
        apply_outcome_give_up(node, part, CAUSE_NODEDOWN, refusal.text);
    } else {
        assert(part->stage == STAGE_VISITED);
        prepare_part(node, part, finish);
    }
}

void prepare_note_durable(struct node *node)
{
    struct part *part;
    while ((part = LIST_ITEM(node->parts.flushing.first, struct part, in_queue)) &&
           part->needs_durable <= node->wal.durable) {
        list_remove(&part->in_queue);
        note_flushed(node, part);
    }
}

void prepare_replay(struct node *node, const struct part_record *record)
{
    /* A father that is no longer in the graph has committed: an abort would have taken the child
     * before it could be logged. */
    struct part *part = part_create(node, record->finish.txn);
    for (size_t i = 0; i < record->fathers.count; i++) {
        struct part *father = part_find(node, record->fathers.ids[i]);
        if (father)
            graph_add_arc(&father->vertex, &part->vertex, &part->arena);
    }
    if (record->finish.stamp)
        stamps_begin_replay(node, part, record);
    install(node, part, &record->finish);
    if (record->finish.stamp)
        stamps_end_replay(node, part, record);
    note_logged(node, part);
    if (part->mode == FINISH_ONE_PHASE)
        gather_before(node, part);
    note_flushed(node, part);
}
