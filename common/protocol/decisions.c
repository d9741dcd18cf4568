#include "common/protocol/decisions.h"

#include "common/protocol/branch_list.h"
#include "common/util/hash.h"

static struct decision_entry *find(const struct decisions *decisions, txn_id txn)
{
    struct map_link *link = map_find(&decisions->by_txn, hash_number(txn));
    return link ? CONTAINER_OF(link, struct decision_entry, by_txn) : NULL;
}

static size_t *count_of(struct decisions *decisions, struct decision decision)
{
    return decision.commit ? &decisions->commit_count : &decisions->abort_count;
}

static void drop(struct decisions *decisions, struct decision_entry *entry)
{
    (*count_of(decisions, entry->decision))--;
    map_remove(&decisions->by_txn, &entry->by_txn);
    list_remove(&entry->in_stage);
    list_remove(&entry->in_order);
    free(entry);
}

void decisions_free(struct decisions *decisions)
{
    LIST_EACH(entry, &decisions->in_order, struct decision_entry, in_order)
        free(entry);
    map_free(&decisions->by_txn);
    free(decisions->issuers.items);
    *decisions = (struct decisions){0};
}

const struct decision_entry *decisions_add(struct decisions *decisions, struct decision decision,
                                           struct batch_id batch_id)
{
    /* A replay can meet two decisions for one transaction. The coordinator had dropped the first,
     * and was then asked to abort: by a repeated request, or by an XA resolver whose list of
     * prepared branches was out of date. */
    struct decision_entry *earlier = find(decisions, decision.txn);
    if (earlier) {
        assert(!decision.commit && !earlier->decision.databases.size);
        drop(decisions, earlier);
    }
    struct decision_entry *entry = memory_alloc(sizeof *entry + decision.databases.size);
    *entry = (struct decision_entry){.decision = decision, .batch_id = batch_id};
    entry->decision.databases = slice_copy_to(decision.databases, entry->names);
    for (struct branch_item item; branch_list_next(&decision.databases, &item);)
        decisions->branch_count++;
    map_insert(&decisions->by_txn, &entry->by_txn, hash_number(decision.txn));
    list_append(&decisions->last_commit, &entry->in_stage);
    list_append(&decisions->in_order, &entry->in_order);
    (*count_of(decisions, decision))++;
    decisions->last = batch_id;
    return entry;
}

const struct decision_entry *decisions_find(const struct decisions *decisions, txn_id txn)
{
    return find(decisions, txn);
}

static struct decision_entry *first_up_to(const struct list *stage, struct batch_id batch_id)
{
    struct decision_entry *entry = LIST_ITEM(stage->first, struct decision_entry, in_stage);
    return entry && !batch_id_before(batch_id, entry->batch_id) ? entry : NULL;
}

const struct decision_entry *decisions_stabilize_next(struct decisions *decisions,
                                                      struct batch_id mark)
{
    struct decision_entry *entry = first_up_to(&decisions->last_commit, mark);
    if (entry)
        list_move(&decisions->stable, &entry->in_stage);
    return entry;
}

static bool is_spent_commit(struct decision decision)
{
    return decision.commit && !decision.unsettled_nodes && !decision.databases.size;
}

bool decisions_note_done(struct decisions *decisions, struct done done)
{
    struct decision_entry *entry = find(decisions, done.txn);
    if (!entry)
        return false;
    struct slice rest = entry->decision.databases;
    for (struct branch_item item; branch_list_next(&rest, &item);) {
        if (!slice_equal(item.database, done.database))
            continue;
        size_t before = (size_t)(item.database.data - entry->names);
        memmove(entry->names + before, rest.data, rest.size);
        entry->decision.databases.size = before + rest.size;
        decisions->branch_count--;
        if (entry->in_stage.list == &decisions->retained && is_spent_commit(entry->decision))
            drop(decisions, entry);
        return true;
    }
    return false;
}

node_set decisions_members(const struct decisions *decisions)
{
    node_set members = 0;
    for (node_id node = 0; node < MAX_NODES; node++) {
        if (decisions->member_until[node] == decisions->last.epoch)
            members |= node_set_of(node);
    }
    return members;
}

size_t decisions_settle(struct decisions *decisions, struct marks marks, node_set nodes)
{
    size_t kept = 0;
    LIST_EACH(entry, &decisions->stable, struct decision_entry, in_stage) {
        if (batch_id_before(marks.settled, entry->batch_id))
            break;
        if (txn_list_has(marks.cited, entry->decision.txn))
            continue;
        entry->decision.unsettled_nodes &= ~nodes;
        if (is_spent_commit(entry->decision)) {
            drop(decisions, entry);
        } else {
            list_move(&decisions->retained, &entry->in_stage);
            kept += entry->decision.unsettled_nodes != 0;
        }
    }
    return kept;
}

void decisions_drop_aborts(struct decisions *decisions, const txn_id low_water[MAX_NODES])
{
    LIST_EACH(entry, &decisions->retained, struct decision_entry, in_stage) {
        txn_id txn = entry->decision.txn;
        if (!entry->decision.commit && txn < low_water[txn_id_owner(txn)])
            drop(decisions, entry);
    }
}

struct decision_snapshot decisions_export(const struct decisions *decisions, bool with_last_commit,
                                          struct arena *arena)
{
    struct decision_snapshot snapshot = {.last = decisions->last, .issuers = decisions->issuers};
    memcpy(snapshot.member_until, decisions->member_until, sizeof snapshot.member_until);
    memcpy(snapshot.kept_until, decisions->kept_until, sizeof snapshot.kept_until);

    struct decision_list *list = &snapshot.decisions;
    list->items = arena_alloc(arena, decisions->by_txn.count * sizeof *list->items);
    LIST_EACH(entry, &decisions->in_order, struct decision_entry, in_order) {
        if (with_last_commit || entry->in_stage.list != &decisions->last_commit)
            list->items[list->count++] = entry->decision;
    }
    return snapshot;
}

void decisions_adopt(struct decisions *decisions, const struct decision_snapshot *snapshot)
{
    decisions_free(decisions);
    decisions->last = snapshot->last;
    decisions->issuers = issuers_copy(snapshot->issuers);
    memcpy(decisions->member_until, snapshot->member_until, sizeof decisions->member_until);
    memcpy(decisions->kept_until, snapshot->kept_until, sizeof decisions->kept_until);
    for (size_t i = 0; i < snapshot->decisions.count; i++)
        decisions_add(decisions, snapshot->decisions.items[i], snapshot->last);
}
