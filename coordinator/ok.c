#include "coordinator/ok.h"

#include "common/util/hash.h"
#include "coordinator/batch.h"

struct waiting_ok {
    txn_id txn;
    node_set parties;
    struct slice databases; /* its bytes follow `before` */
    struct list_link in_list;
    struct map_link by_txn;
    struct map_link by_father; /* under the last of `before`, while `blocked` */
    bool blocked;
    size_t before_count; /* falls as the fathers are found committed */
    txn_id before[];
};

static void discard(struct coordinator *coordinator, struct waiting_ok *ok)
{
    if (ok->blocked)
        map_remove(&coordinator->ok_by_father, &ok->by_father);
    map_remove(&coordinator->ok_by_txn, &ok->by_txn);
    list_remove(&ok->in_list);
    free(ok);
}

static bool is_committed(const struct coordinator *coordinator, txn_id txn)
{
    const struct decision_entry *entry = decisions_find(&coordinator->decisions, txn);
    return entry && entry->decision.commit;
}

/* Makes the OK wait for one father that has not committed, or returns false if all have. If that
 * father aborts, a participant rolls this transaction back too, and its [kill] ends the wait. */
static bool block_on_father(struct coordinator *coordinator, struct waiting_ok *ok)
{
    while (ok->before_count && is_committed(coordinator, ok->before[ok->before_count - 1]))
        ok->before_count--;
    if (ok->before_count == 0 || MUTATED(coordinator->observer, IGNORE_BEFORE))
        return false;

    txn_id father = ok->before[ok->before_count - 1];
    TRACE(coordinator->observer, "%s waits for %s", txn_id_name(ok->txn).text,
          txn_id_name(father).text);
    observer_probe(coordinator->observer, PROBE_OK_WAITED);
    ok->blocked = true;
    map_insert(&coordinator->ok_by_father, &ok->by_father, hash_number(father));
    list_move(&coordinator->oks, &ok->in_list);
    return true;
}

static void unblock_children(struct coordinator *coordinator, txn_id father, struct list *queue)
{
    struct map_link *link;
    while ((link = map_find(&coordinator->ok_by_father, hash_number(father)))) {
        struct waiting_ok *child = CONTAINER_OF(link, struct waiting_ok, by_father);
        map_remove(&coordinator->ok_by_father, link);
        child->blocked = false;
        list_move(queue, &child->in_list);
    }
}

/* Commits each OK in `queue` that can be, and then the children that waited for it. */
static void commit_ready(struct coordinator *coordinator, struct list *queue)
{
    struct waiting_ok *ok;
    while ((ok = LIST_ITEM(list_pop(queue), struct waiting_ok, in_list))) {
        const struct decision_entry *entry = decisions_find(&coordinator->decisions, ok->txn);
        if (!entry) {
            if (block_on_father(coordinator, ok))
                continue;
            assert(ok->before_count == 0 || MUTATED(coordinator->observer, IGNORE_BEFORE));
            TRACE(coordinator->observer, "commit %s", txn_id_name(ok->txn).text);
            batch_add(coordinator, (struct decision){.txn = ok->txn,
                                                     .commit = true,
                                                     .unsettled_nodes = ok->parties,
                                                     .databases = ok->databases});
            unblock_children(coordinator, ok->txn, queue);
        } else if (!entry->decision.commit) {
            TRACE(coordinator->observer, "%s is in Abort", txn_id_name(ok->txn).text);
            observer_probe(coordinator->observer, PROBE_OK_AFTER_ABORT);
        }
        discard(coordinator, ok);
    }
}

void ok_receive(struct coordinator *coordinator, const struct ok *message)
{
    struct txn_list before = message->before;
    struct waiting_ok *ok =
        memory_alloc(sizeof *ok + before.count * sizeof(txn_id) + message->databases.size);
    *ok = (struct waiting_ok){message->txn, message->parties, .before_count = before.count};
    for (size_t i = 0; i < before.count; i++)
        ok->before[i] = before.ids[i];
    ok->databases = slice_copy_to(message->databases, (char *)&ok->before[before.count]);
    map_insert(&coordinator->ok_by_txn, &ok->by_txn, hash_number(ok->txn));

    struct list queue = {0};
    list_append(coordinator->phase == PHASE_LEADING ? &queue : &coordinator->oks, &ok->in_list);
    commit_ready(coordinator, &queue);
}

void ok_resume(struct coordinator *coordinator)
{
    struct list queue = {0};
    list_move_all(&queue, &coordinator->oks);
    commit_ready(coordinator, &queue);
}

void ok_cancel(struct coordinator *coordinator, txn_id txn)
{
    struct map_link *link = map_find(&coordinator->ok_by_txn, hash_number(txn));
    if (link)
        discard(coordinator, CONTAINER_OF(link, struct waiting_ok, by_txn));
}

void ok_free_all(struct coordinator *coordinator)
{
    LIST_EACH(ok, &coordinator->oks, struct waiting_ok, in_list)
        free(ok);
    map_free(&coordinator->ok_by_txn);
    map_free(&coordinator->ok_by_father);
}
