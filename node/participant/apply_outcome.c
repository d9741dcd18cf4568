#include "node/participant/apply_outcome.h"

#include <stdio.h>

#include "node/participant/participant.h"
#include "node/participant/prepare.h"

/* Whether it can commit without a decision. A prepared part can if it wrote nothing here: it has
 * stayed only so that the rollback of an ancestor would kill its transaction. */
static bool is_free(const struct part *part)
{
    return part->stage == STAGE_FLUSHED && part->vertex.fathers.count == 0 &&
           (part->mode != FINISH_PREPARE || (!part_has_writes(part) && !part->in_pinning.list));
}

static void announce_commit(const struct participant *participant, const struct version *version)
{
    struct write write = store_written(version);
    PARTICIPANT_EVENTS_EACH(subscriber, &participant->events, committing)
        subscriber->committing(subscriber->context, &write);
}

static void commit_version(const struct participant *participant, struct version *version)
{
    announce_commit(participant, version);
    struct slice key = store_written(version).key;

    /* The commit frees an obsolete version, and its key with it. A token is never obsolete. */
    bool is_token = key.data[0] == SPACE_TOKEN;
    assert(!is_token || !store_is_obsolete(version));
    store_commit(participant->store, version);
    if (is_token)
        token_expiry_note_commit(participant->token_expiry, key);
}

static void drop_versions(struct part *part)
{
    struct participant *participant = part->participant;
    if (part->forwarded)
        participant->forwarded_versions -= part->version_count;
    for (size_t i = 0; i < part->version_count; i++) {
        if (MUTATED(participant->runtime->observer, ABORT_KEEPS_ENTRIES))
            announce_commit(participant, part->versions[i]);
        store_rollback(participant->store, part->versions[i]);
    }
    part->version_count = 0;
}

static void undo_writes(struct part *part)
{
    if (part_has_writes(part))
        observer_outcome(part->participant->runtime->observer, part->txn, false);
    drop_versions(part);
}

static void undo(struct part *part)
{
    TRACE(part->participant->runtime->observer, "roll back %s", txn_id_name(part->txn).text);
    undo_writes(part);
    part_free(part);
}

/* A primary rolls back the descendants of an aborted part before their own aborts are decided. A
 * later write has no arc to them, and may commit first. The copy, which has no arcs, learns of
 * those rollbacks here: any other writer below was a father, and has committed. */
static void undo_writers_below(const struct part *part)
{
    const struct decisions *decisions = &part->participant->member->decisions;
    for (size_t i = 0; i < part->version_count; i++) {
        for (struct part *below;
             (below = store_writer_below(part->versions[i])) && below != part;) {
            const struct decision_entry *entry = decisions_find(decisions, below->txn);
            assert(below->forwarded && !(entry && entry->decision.commit));
            undo(below);
        }
    }
}

/* Appends to `freed` the children that can now commit too. */
static void commit_one(struct part *part, struct list *freed)
{
    struct participant *participant = part->participant;
    assert(part->vertex.fathers.count == 0);
    scheduler_commit(&part->sched_txn);
    /* A FLUSHALL has a part here for each primary. The first empties all ranges. */
    if (part->flushall && participant->last_flushall != part->txn) {
        participant->last_flushall = part->txn;
        store_flushall(participant->store);
    }
    if (part->forwarded) {
        undo_writers_below(part);
        participant->forwarded_versions -= part->version_count;
    }
    for (size_t i = 0; i < part->version_count; i++)
        commit_version(participant, part->versions[i]);
    if (part_has_writes(part)) {
        TRACE(participant->runtime->observer, "commit %s", txn_id_name(part->txn).text);
        observer_outcome(participant->runtime->observer, part->txn, true);
    }
    prepare_send_ready(part);

    for (struct dep_vertex *child; (child = graph_release_child(&part->vertex));) {
        if (is_free(part_of(child)))
            list_append(freed, &part_of(child)->in_queue);
    }
    part_free(part);
}

static void commit_with_descendants(struct part *part)
{
    struct list freed = {0};
    for (; part; part = LIST_ITEM(list_pop(&freed), struct part, in_queue))
        commit_one(part, &freed);
}

void apply_outcome_commit_if_free(struct part *part)
{
    if (is_free(part))
        commit_with_descendants(part);
}

/* A descendant of an aborted part can never commit, since the coordinator would find the abort in
 * its Before or an ancestor's. So it need not wait for its own [abort]. */
static void undo_descendant(struct part *part, const char *why)
{
    struct participant *participant = part->participant;
    observer_probe(participant->runtime->observer, PROBE_CASCADE);
    if (part_is_prepared(part))
        kill_ok_sets_add_kill(participant->member, part->txn);
    if (!part->replayed)
        part_send_failed(part->participant, part->txn, CAUSE_RETRY, why);
    undo(part);
}

static void undo_descendants(struct part *part)
{
    if (part->vertex.children.count && !MUTATED(part->participant->runtime->observer, NO_CASCADE)) {
        char why[96];
        snprintf(why, sizeof why, "it built on %s, which was rolled back",
                 txn_id_name(part->txn).text);
        struct vertex_list descendants = graph_descendants(&part->vertex);
        for (size_t i = 0; i + 1 < descendants.count; i++)
            undo_descendant(part_of(descendants.items[i]), why);
        free(descendants.items);
    }
}

static void undo_with_descendants(struct part *part)
{
    undo_descendants(part);
    undo(part);
}

void apply_outcome_roll_back(struct part *part)
{
    assert(part_is_active(part) || part->mode == FINISH_READ);
    undo_with_descendants(part);
}

void apply_outcome_take_back(struct part *part)
{
    undo_descendants(part);
    undo_writes(part);
}

void apply_outcome_forget_all(struct participant *participant)
{
    LIST_EACH(part, &participant->logged, struct part, in_logged) {
        drop_versions(part);
        part_free(part);
    }
}

static void apply_to(struct part *part, struct decision decision)
{
    if (decision.commit) {
        assert(part_is_prepared(part));
        commit_with_descendants(part);
    } else {
        undo_with_descendants(part);
    }
}

void apply_outcome(struct participant *participant, struct decision decision)
{
    struct part *part = part_find(participant, decision.txn);
    if (part)
        apply_to(part, decision);
    while ((part = part_find_forwarded(participant, decision.txn)))
        apply_to(part, decision);
}

void apply_outcome_give_up(struct part *part, enum cause cause, const char *why)
{
    part_send_failed(part->participant, part->txn, cause, why);
    apply_outcome_roll_back(part);
}
