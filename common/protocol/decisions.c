#include "common/protocol/decisions.h"

#include "common/util/hash.h"

static struct verdict *find(const struct decisions *decisions, txn_id txn)
{
    struct map_link *link = map_find(&decisions->by_txn, hash_number(txn));
    return link ? CONTAINER_OF(link, struct verdict, by_txn) : NULL;
}

static size_t *count_of(struct decisions *decisions, struct decision decision)
{
    return decision.commit ? &decisions->commit_count : &decisions->abort_count;
}

static void drop(struct decisions *decisions, struct verdict *verdict)
{
    (*count_of(decisions, verdict->decision))--;
    map_remove(&decisions->by_txn, &verdict->by_txn);
    list_remove(&verdict->in_stage);
    free(verdict);
}

void decisions_free(struct decisions *decisions)
{
    struct list *stages[] = {&decisions->lingering, &decisions->stable, &decisions->last_commit};
    for (size_t i = 0; i < COUNT_OF(stages); i++) {
        LIST_EACH(verdict, stages[i], struct verdict, in_stage)
            free(verdict);
    }
    map_free(&decisions->by_txn);
    *decisions = (struct decisions){0};
}

const struct verdict *decisions_add(struct decisions *decisions, struct decision decision,
                                    struct position position)
{
    /* The coordinator forgets a decision before a replay does, and may then be asked for an abort:
     * again, or by a sweep whose list is so old that it shows a branch that is done. */
    struct verdict *earlier = find(decisions, decision.txn);
    if (earlier) {
        assert(!decision.commit && !earlier->decision.databases.size);
        drop(decisions, earlier);
    }
    struct verdict *verdict = memory_alloc(sizeof *verdict + decision.databases.size);
    *verdict = (struct verdict){.decision = decision, .position = position};
    verdict->decision.databases = slice_copy_to(decision.databases, verdict->names);
    for (struct slice name; decisions_next_database(&decision.databases, &name);)
        decisions->branch_count++;
    map_insert(&decisions->by_txn, &verdict->by_txn, hash_number(decision.txn));
    list_append(&decisions->last_commit, &verdict->in_stage);
    (*count_of(decisions, decision))++;
    decisions->last = position;
    return verdict;
}

const struct verdict *decisions_find(const struct decisions *decisions, txn_id txn)
{
    return find(decisions, txn);
}

static struct verdict *first_up_to(const struct list *stage, struct position position)
{
    struct verdict *verdict = LIST_ITEM(stage->first, struct verdict, in_stage);
    return verdict && !position_before(position, verdict->position) ? verdict : NULL;
}

const struct verdict *decisions_stabilize_next(struct decisions *decisions, struct position mark)
{
    struct verdict *verdict = first_up_to(&decisions->last_commit, mark);
    if (verdict)
        list_move(&decisions->stable, &verdict->in_stage);
    return verdict;
}

bool decisions_next_database(struct slice *databases, struct slice *name)
{
    const char *comma = databases->size ? memchr(databases->data, ',', databases->size) : NULL;
    if (!comma)
        return false;
    *name = (struct slice){databases->data, (size_t)(comma - databases->data)};
    *databases = slice_skip(*databases, name->size + 1);
    return true;
}

static bool is_spent_commit(struct decision decision)
{
    return decision.commit && !decision.unaware && !decision.databases.size;
}

bool decisions_note_done(struct decisions *decisions, struct done done)
{
    struct verdict *verdict = find(decisions, done.txn);
    struct slice rest = verdict ? verdict->decision.databases : SLICE("");
    for (struct slice name; decisions_next_database(&rest, &name);) {
        if (!slice_equal(name, done.database))
            continue;
        memmove(verdict->names + (name.data - verdict->names), rest.data, rest.size);
        verdict->decision.databases.size -= name.size + 1;
        decisions->branch_count--;
        if (verdict->in_stage.list == &decisions->lingering && is_spent_commit(verdict->decision))
            drop(decisions, verdict);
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

size_t decisions_settle(struct decisions *decisions, struct position settled, node_set aware)
{
    size_t kept = 0;
    LIST_EACH(verdict, &decisions->stable, struct verdict, in_stage) {
        if (position_before(settled, verdict->position))
            break;
        verdict->decision.unaware &= ~aware;
        if (is_spent_commit(verdict->decision)) {
            drop(decisions, verdict);
        } else {
            list_move(&decisions->lingering, &verdict->in_stage);
            kept += verdict->decision.unaware != 0;
        }
    }
    return kept;
}

void decisions_drop_aborts(struct decisions *decisions, const txn_id low_water[MAX_NODES])
{
    LIST_EACH(verdict, &decisions->lingering, struct verdict, in_stage) {
        txn_id txn = verdict->decision.txn;
        if (!verdict->decision.commit && txn < low_water[txn_id_owner(txn)])
            drop(decisions, verdict);
    }
}

struct history decisions_export(const struct decisions *decisions, bool with_last_commit,
                                struct arena *arena)
{
    struct history history = {.last = decisions->last};
    memcpy(history.member_until, decisions->member_until, sizeof history.member_until);

    struct decision_list *list = &history.decisions;
    list->items = arena_alloc(arena, decisions->by_txn.count * sizeof *list->items);
    const struct list *stages[] = {&decisions->lingering, &decisions->stable,
                                   &decisions->last_commit};
    for (size_t i = 0; i < COUNT_OF(stages) - !with_last_commit; i++) {
        LIST_EACH(verdict, stages[i], struct verdict, in_stage)
            list->items[list->count++] = verdict->decision;
    }
    return history;
}

void decisions_adopt(struct decisions *decisions, const struct history *history)
{
    decisions_free(decisions);
    decisions->last = history->last;
    memcpy(decisions->member_until, history->member_until, sizeof decisions->member_until);
    for (size_t i = 0; i < history->decisions.count; i++)
        decisions_add(decisions, history->decisions.items[i], history->last);
}
