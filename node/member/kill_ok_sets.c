#include "node/member/kill_ok_sets.h"

#include "node/member/member.h"

struct entry {
    struct ok ok; /* for a kill, only its `txn` */
    struct map_link by_txn;
    struct list_link in_set;
    txn_id storage[]; /* for the OK's Before, and then the names of its databases */
};

static struct entry *find(const struct kill_ok_sets *sets, txn_id txn)
{
    struct map_link *link = map_find(&sets->by_txn, hash_number(txn));
    return link ? CONTAINER_OF(link, struct entry, by_txn) : NULL;
}

static bool is_kill(const struct kill_ok_sets *sets, const struct entry *entry)
{
    return entry && entry->in_set.list == &sets->kills;
}

static struct entry *insert(struct kill_ok_sets *sets, struct list *set, const struct ok *ok)
{
    size_t before_bytes = ok->before.count * sizeof(txn_id);
    struct entry *entry = memory_alloc(sizeof *entry + before_bytes + ok->databases.size);
    *entry = (struct entry){.ok = *ok};
    entry->ok.before.ids = entry->storage;
    if (before_bytes)
        memcpy(entry->storage, ok->before.ids, before_bytes);
    entry->ok.databases = slice_copy_to(ok->databases, (char *)entry->storage + before_bytes);
    map_insert(&sets->by_txn, &entry->by_txn, hash_number(ok->txn));
    list_append(set, &entry->in_set);
    return entry;
}

void kill_ok_sets_forget(struct kill_ok_sets *sets, txn_id txn)
{
    struct entry *entry = find(sets, txn);
    if (!entry)
        return;
    map_remove(&sets->by_txn, &entry->by_txn);
    list_remove(&entry->in_set);
    free(entry);
}

static void send_entry(struct member *member, const struct entry *entry)
{
    if (!member_has_reported(member))
        return;
    struct message message;
    if (is_kill(&member->kill_ok_sets, entry)) {
        message.type = MESSAGE_KILL;
        message.kill = entry->ok.txn;
    } else {
        message.type = MESSAGE_OK;
        message.ok = entry->ok;
    }
    runtime_send_coordinator(member->runtime, &message);
}

void kill_ok_sets_add_kill(struct member *member, txn_id txn)
{
    struct kill_ok_sets *sets = &member->kill_ok_sets;
    const struct decisions *decisions = &member->decisions;
    if (is_kill(sets, find(sets, txn)) ||
        decisions_is_stable(decisions, decisions_find(decisions, txn)))
        return;
    kill_ok_sets_forget(sets, txn);
    send_entry(member, insert(sets, &sets->kills, &(struct ok){.txn = txn}));
}

void kill_ok_sets_add_ok(struct member *member, const struct ok *ok)
{
    struct kill_ok_sets *sets = &member->kill_ok_sets;
    assert(txn_id_owner(ok->txn) == member->runtime->self);
    assert(node_set_has(ok->participants, member->runtime->self));
    const struct entry *earlier = find(sets, ok->txn);
    assert(!earlier || is_kill(sets, earlier));
    if (!earlier)
        send_entry(member, insert(sets, &sets->oks, ok));
}

void kill_ok_sets_send_all(struct member *member)
{
    LIST_EACH(entry, &member->kill_ok_sets.kills, struct entry, in_set)
        send_entry(member, entry);
    LIST_EACH(entry, &member->kill_ok_sets.oks, struct entry, in_set)
        send_entry(member, entry);
}

void kill_ok_sets_wound(const struct kill_ok_sets *sets, node_set down, struct buffer *wounds)
{
    LIST_EACH(entry, &sets->oks, struct entry, in_set) {
        if (entry->ok.participants & down)
            buffer_append(wounds, &entry->ok.txn, sizeof(txn_id));
    }
}

void kill_ok_sets_free(struct kill_ok_sets *sets)
{
    LIST_EACH(entry, &sets->kills, struct entry, in_set)
        free(entry);
    LIST_EACH(entry, &sets->oks, struct entry, in_set)
        free(entry);
    map_free(&sets->by_txn);
}
