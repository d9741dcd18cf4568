#include "node/participant/apply_outcome.h"

#include <stdio.h>

#include "node/participant/prepare.h"
#include "node/state.h"
#include "node/stream/stream_access.h"

/* A prepared part that wrote nothing stays only to pass on a cascade. */
static bool is_free(const struct part *part)
{
    return part->stage == STAGE_FLUSHED && part->vertex.fathers.count == 0 &&
           (part->mode != FINISH_PREPARE || (!part_has_writes(part) && !part->in_pinning.list));
}

static void commit_one(struct node *node, struct part *part, struct list *freed)
{
    assert(part->vertex.fathers.count == 0);
    if (part->stamped)
        stamps_commit(node, part);
    if (part->flushall)
        store_flushall(node->store);
    for (size_t i = 0; i < part->version_count; i++) {
        struct write write = store_written(part->versions[i]);
        if (write.key.data[0] == SPACE_RESTORE)
            restore_participant_commit(node, write);
        stream_access_commit(node, write);
        store_commit(node->store, part->versions[i]);
    }
    if (part_has_writes(part)) {
        TRACE(node->observer, "commit %s", txn_id_name(part->txn).text);
        observer_outcome(node->observer, part->txn, true);
    }
    prepare_send_ready(node, part);

    for (struct dep_vertex *child; (child = graph_release_child(&part->vertex));) {
        if (is_free(part_of(child)))
            list_append(freed, &part_of(child)->in_queue);
    }
    part_free(node, part);
}

static void commit_with_followers(struct node *node, struct part *part)
{
    struct list freed = {0};
    for (; part; part = LIST_ITEM(list_pop(&freed), struct part, in_queue))
        commit_one(node, part, &freed);
}

void apply_outcome_commit(struct node *node, txn_id txn)
{
    struct part *part = part_find(node, txn);
    if (part) {
        assert(part_is_prepared(part));
        commit_with_followers(node, part);
    }
}

void apply_outcome_commit_if_free(struct node *node, struct part *part)
{
    if (is_free(part))
        commit_with_followers(node, part);
}

static void undo_writes(struct node *node, struct part *part)
{
    for (size_t i = 0; i < part->version_count; i++) {
        if (MUTATED(node->observer, ABORT_KEEPS_ENTRIES))
            stream_access_commit(node, store_written(part->versions[i]));
        store_rollback(node->store, part->versions[i]);
    }
    if (part_has_writes(part))
        observer_outcome(node->observer, part->txn, false);
    part->version_count = 0;
}

static void undo(struct node *node, struct part *part)
{
    TRACE(node->observer, "roll back %s", txn_id_name(part->txn).text);
    undo_writes(node, part);
    part_free(node, part);
}

/* A descendant has the root in its Before, or in that of an ancestor, so it can never commit, and
 * need not wait for its own [abort]. */
static void undo_descendant(struct node *node, struct part *part, const char *why)
{
    observer_probe(node->observer, PROBE_CASCADE);
    if (part_is_prepared(part))
        kill_add(node, part->txn);
    if (part->sched_txn)
        part_send_failed(node, part->txn, CAUSE_RETRY, why);
    undo(node, part);
}

static void undo_descendants(struct node *node, struct part *part)
{
    if (part->vertex.children.count && !MUTATED(node->observer, NO_CASCADE)) {
        char why[96];
        snprintf(why, sizeof why, "it built on %s, which was rolled back",
                 txn_id_name(part->txn).text);
        struct vertex_list doomed = graph_descendants(&part->vertex);
        for (size_t i = 0; i + 1 < doomed.count; i++)
            undo_descendant(node, part_of(doomed.items[i]), why);
        free(doomed.items);
    }
}

void apply_outcome_roll_back(struct node *node, struct part *part)
{
    undo_descendants(node, part);
    undo(node, part);
}

void apply_outcome_take_back(struct node *node, struct part *part)
{
    undo_descendants(node, part);
    undo_writes(node, part);
}

void apply_outcome_abort(struct node *node, txn_id txn)
{
    struct part *part = part_find(node, txn);
    if (part)
        apply_outcome_roll_back(node, part);
}

void apply_outcome_give_up(struct node *node, struct part *part, enum cause cause, const char *why)
{
    assert(part_is_active(part) || part->mode == FINISH_READ);
    part_send_failed(node, part->txn, cause, why);
    apply_outcome_roll_back(node, part);
}
