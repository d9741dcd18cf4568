#include "node/member/kill_ok_sets.h"

#include "node/member/member.h"

enum entry_state {
    ENTRY_UNLOGGED, /* in each set, these come last */
    ENTRY_LOGGED,
    ENTRY_RECOVERED, /* from the log of an earlier start */
};

struct entry {
    enum entry_state state;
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
    assert(member_has_reported(member));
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

static void add(struct member *member, struct list *set, const struct ok *ok)
{
    const struct entry *entry = insert(&member->kill_ok_sets, set, ok);
    wal_expect_lazy(member->wal);
    if (member_has_reported(member))
        send_entry(member, entry);
}

void kill_ok_sets_add_kill(struct member *member, txn_id txn)
{
    struct kill_ok_sets *sets = &member->kill_ok_sets;
    const struct decisions *decisions = &member->decisions;
    if (is_kill(sets, find(sets, txn)) ||
        decisions_is_stable(decisions, decisions_find(decisions, txn)))
        return;
    kill_ok_sets_forget(sets, txn);
    add(member, &sets->kills, &(struct ok){.txn = txn});
}

void kill_ok_sets_add_ok(struct member *member, const struct ok *ok)
{
    struct kill_ok_sets *sets = &member->kill_ok_sets;
    assert(txn_id_owner(ok->txn) == member->runtime->self);
    assert(node_set_has(ok->parties, member->runtime->self));
    const struct entry *earlier = find(sets, ok->txn);
    assert(!earlier || is_kill(sets, earlier));
    if (!earlier)
        add(member, &sets->oks, ok);
}

void kill_ok_sets_send_all(struct member *member)
{
    const struct observer *observer = member->runtime->observer;
    LIST_EACH(entry, &member->kill_ok_sets.kills, struct entry, in_set) {
        if (entry->state == ENTRY_RECOVERED)
            observer_probe(observer, PROBE_KILL_RECOVERED);
        send_entry(member, entry);
    }
    LIST_EACH(entry, &member->kill_ok_sets.oks, struct entry, in_set) {
        if (entry->state == ENTRY_RECOVERED)
            observer_probe(observer, PROBE_OK_RECOVERED);
        else
            send_entry(member, entry);
    }
}

/* A node that has restarted is among `down`, and is a participant of each of its OKs. So this
 * wounds every recovered one. */
void kill_ok_sets_wound(const struct kill_ok_sets *sets, node_set down, struct buffer *wounds)
{
    LIST_EACH(entry, &sets->oks, struct entry, in_set) {
        if (entry->ok.parties & down)
            buffer_append(wounds, &entry->ok.txn, sizeof(txn_id));
    }
}

/* The log */

static struct entry *entry_of(struct list_link *link)
{
    return LIST_ITEM(link, struct entry, in_set);
}

/* The record of the entries from `first` up to `end`, all of one set. Its list is in `scratch`. */
static struct record record_of(const struct kill_ok_sets *sets, const struct entry *first,
                               const struct entry *end, struct buffer *scratch)
{
    bool kills = is_kill(sets, first);
    size_t count = 0;
    scratch->size = 0;
    for (; first != end; first = entry_of(first->in_set.next), count++) {
        if (kills)
            buffer_append(scratch, &first->ok.txn, sizeof first->ok.txn);
        else
            buffer_append(scratch, &first->ok, sizeof first->ok);
    }
    if (kills)
        return (struct record){RECORD_KILL, .kills = {(void *)scratch->data, count}};
    return (struct record){RECORD_OK, .oks = {(void *)scratch->data, count}};
}

/* NULL if the whole set is logged. */
static struct entry *first_unlogged(const struct list *set)
{
    struct entry *first = NULL;
    for (struct entry *entry = entry_of(set->last); entry && entry->state == ENTRY_UNLOGGED;
         entry = entry_of(entry->in_set.previous))
        first = entry;
    return first;
}

static void log_set(struct member *member, const struct list *set)
{
    struct kill_ok_sets *sets = &member->kill_ok_sets;
    struct entry *entry = first_unlogged(set);
    if (!entry)
        return;
    struct record record = record_of(sets, entry, NULL, &sets->scratch);
    wal_append_deferred(member->wal, &record);
    for (; entry; entry = entry_of(entry->in_set.next))
        entry->state = ENTRY_LOGGED;
}

void kill_ok_sets_log(struct member *member)
{
    if (!member_may_use(member, FEATURE_KILL_OK_RECORDS))
        return;
    log_set(member, &member->kill_ok_sets.kills);
    log_set(member, &member->kill_ok_sets.oks);
}

static void save_set(const struct kill_ok_sets *sets, const struct list *set, struct buffer *state)
{
    const struct entry *end = first_unlogged(set);
    if (entry_of(set->first) == end)
        return;
    struct buffer scratch = {0};
    struct record record = record_of(sets, entry_of(set->first), end, &scratch);
    record_encode(&record, state);
    buffer_free(&scratch);
}

void kill_ok_sets_save(const struct kill_ok_sets *sets, struct buffer *state)
{
    save_set(sets, &sets->kills, state);
    save_set(sets, &sets->oks, state);
}

static void recover(struct kill_ok_sets *sets, struct list *set, const struct ok *ok)
{
    kill_ok_sets_forget(sets, ok->txn);
    insert(sets, set, ok)->state = ENTRY_RECOVERED;
}

void kill_ok_sets_replay(struct kill_ok_sets *sets, const struct record *record)
{
    if (record->type == RECORD_KILL) {
        for (size_t i = 0; i < record->kills.count; i++)
            recover(sets, &sets->kills, &(struct ok){.txn = record->kills.ids[i]});
    } else {
        assert(record->type == RECORD_OK);
        for (size_t i = 0; i < record->oks.count; i++)
            recover(sets, &sets->oks, &record->oks.items[i]);
    }
}

void kill_ok_sets_free(struct kill_ok_sets *sets)
{
    LIST_EACH(entry, &sets->kills, struct entry, in_set)
        free(entry);
    LIST_EACH(entry, &sets->oks, struct entry, in_set)
        free(entry);
    map_free(&sets->by_txn);
    buffer_free(&sets->scratch);
}
