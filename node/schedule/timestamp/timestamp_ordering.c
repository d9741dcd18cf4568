#include "node/schedule/timestamp/timestamp_ordering.h"

#include <stdio.h>

#include "common/config/placement.h"
#include "common/util/glob.h"

/* One access to a key or a prefix. While it is among its chain's readers or writers, younger
 * accesses that conflict with it wait. */
struct intent {
    struct tso_txn *txn;
    struct version_chain *chain;
    struct timestamp timestamp;
    uint64_t number; /* of the visit */
    bool reads;
    bool writes;
    struct list_link in_txn;
    struct list_link in_readers;
    struct list_link in_writers;
};

static struct intent *intent_of(const struct list_link *in_txn)
{
    return LIST_ITEM(in_txn, struct intent, in_txn);
}

static struct intent *next_intent(const struct intent *intent)
{
    return intent_of(intent->in_txn.next);
}

/* The readers or the writers of a chain, in timestamp order. */
struct intent_list {
    struct list *intents;
    size_t offset; /* of that list's link in struct intent */
};

static struct intent_list readers_of(struct version_chain *chain)
{
    return (struct intent_list){&chain->readers, offsetof(struct intent, in_readers)};
}

static struct intent_list writers_of(struct version_chain *chain)
{
    return (struct intent_list){&chain->writers, offsetof(struct intent, in_writers)};
}

static struct intent *intent_in(struct intent_list list, const struct list_link *link)
{
    return list_item_at(link, list.offset);
}

static void insert_in_order(struct intent_list list, struct intent *intent)
{
    struct list_link *next = NULL;
    for (struct list_link *link = list.intents->last;
         link && timestamp_before(intent->timestamp, intent_in(list, link)->timestamp);
         link = link->previous)
        next = link;
    list_insert(list.intents, next, (struct list_link *)((char *)intent + list.offset));
}

bool timestamp_ordering_concerns(const struct settings *settings, enum scheduler_kind scheduler,
                                 const struct access *access)
{
    switch (access->kind) {
    case ACCESS_KEY:
        return settings_any_uses_timestamps(1U << scheduler) && access->key.data[0] == SPACE_DATA;
    case ACCESS_RANGE:
        return settings_any_uses_timestamps(1U << scheduler);
    case ACCESS_MATCH:
        return settings_any_uses_timestamps(
            placement_schedulers(settings, glob_literal_prefix(access->key)));
    case ACCESS_COUNT:
    case ACCESS_FLUSHALL:
        return settings_has_timestamp_keyspace(settings);
    default:
        return false;
    }
}

/* For commands on all keys. A second intent would have a later timestamp, and so would wait for
 * transactions that are waiting for the first. */
static bool already_holds(const struct tso_txn *txn, const struct intent *wanted)
{
    for (struct intent *intent = intent_of(txn->intents.first); intent;
         intent = next_intent(intent)) {
        if (intent->writes || !wanted->writes)
            return true;
    }
    return false;
}

static struct version_chain *pin_target(struct version_chains *version_chains,
                                        const struct access *access)
{
    if (access->kind == ACCESS_KEY)
        return version_chain_pin_key(version_chains, access->key);
    return version_chain_pin_prefix(
        version_chains, access->kind == ACCESS_RANGE ? access_range_prefix(access) : SLICE(""));
}

static void add_intent(struct timestamp_ordering *ordering, struct tso_txn *txn,
                       const struct access *access, uint64_t number)
{
    struct intent wanted = {
        .txn = txn,
        .timestamp = txn->timestamp,
        .number = number,
        .reads = !(access->flags & ACCESS_BLIND),
        .writes = (access->flags & ACCESS_WRITE) || access->kind == ACCESS_FLUSHALL,
    };
    if (txn->scheduler == SCHEDULER_2PL && already_holds(txn, &wanted))
        return;
    struct intent *intent = memory_alloc(sizeof *intent);
    *intent = wanted;
    intent->chain = pin_target(ordering->version_chains, access);
    list_append(&txn->intents, &intent->in_txn);
    if (intent->reads && txn->floats)
        insert_in_order(readers_of(intent->chain), intent);
    if (intent->writes)
        insert_in_order(writers_of(intent->chain), intent);
    if (!txn->first_pending)
        txn->first_pending = txn->blocked = intent;
}

static void drop_intent(struct timestamp_ordering *ordering, struct intent *intent)
{
    assert(intent->chain->pins > 0 && intent->writes == (intent->in_writers.list != NULL));
    if (intent->writes && intent->chain->allowed.txn == intent->timestamp.txn)
        intent->chain->allowed = (struct timestamp){0};
    list_remove(&intent->in_txn);
    list_remove(&intent->in_readers);
    list_remove(&intent->in_writers);
    version_chain_unpin(ordering->version_chains, intent->chain);
    free(intent);
}

void timestamp_ordering_ask(struct timestamp_ordering *ordering, struct tso_txn *txn,
                            struct access_list accesses, uint64_t number,
                            struct timestamp timestamp, micros deadline)
{
    assert(!txn->first_pending && !txn->in_waiters.list);
    assert(!txn->intents.last || intent_of(txn->intents.last)->number <= number);
    /* A floating timestamp only rises, and a fixed one never changes. */
    assert(txn->floats ? !timestamp_before(timestamp, txn->timestamp)
                       : !txn->timestamp.time || txn->timestamp.time == timestamp.time);
    txn->timestamp = timestamp;
    txn->deadline = deadline;
    list_move(&ordering->txns, &txn->in_txns);
    for (size_t i = 0; i < accesses.count; i++) {
        if (timestamp_ordering_concerns(ordering->settings, txn->scheduler, &accesses.items[i]))
            add_intent(ordering, txn, &accesses.items[i], number);
    }
}

/* Who must wait */

static bool must_wait_for(const struct intent *intent, const struct intent *blocker)
{
    return blocker->txn != intent->txn && timestamp_before(blocker->timestamp, intent->timestamp);
}

/* The youngest intent in `list` that is older than `intent`. Waiting for that one makes a queue
 * wake one by one. */
static struct intent *blocker_in(struct intent_list list, const struct intent *intent)
{
    if (!list.intents->first ||
        !timestamp_before(intent_in(list, list.intents->first)->timestamp, intent->timestamp))
        return NULL;
    for (struct list_link *link = list.intents->last; link; link = link->previous) {
        if (must_wait_for(intent, intent_in(list, link)))
            return intent_in(list, link);
    }
    return NULL;
}

/* Two blind writes do not wait for each other: their timestamps decide which one takes effect. */
static struct intent *blocker_at(struct version_chain *chain, const struct intent *intent)
{
    struct intent *writer = intent->reads ? blocker_in(writers_of(chain), intent) : NULL;
    struct intent *reader = intent->writes ? blocker_in(readers_of(chain), intent) : NULL;
    return !writer || (reader && timestamp_before(writer->timestamp, reader->timestamp)) ? reader
                                                                                         : writer;
}

static struct intent *blocker_under_prefix(const struct timestamp_ordering *ordering,
                                           const struct intent *prefix)
{
    LIST_EACH(txn, &ordering->txns, struct tso_txn, in_txns) {
        if (txn == prefix->txn)
            continue;
        LIST_EACH(intent, &txn->intents, struct intent, in_txn) {
            bool conflicts = intent->writes || (prefix->writes && intent->in_readers.list);
            if (conflicts && must_wait_for(prefix, intent) &&
                slice_starts_with(version_chain_name(intent->chain),
                                  version_chain_name(prefix->chain)))
                return intent;
        }
    }
    return NULL;
}

static struct intent *blocker_of(struct timestamp_ordering *ordering, const struct intent *intent)
{
    struct intent *blocker = version_chain_is_prefix(intent->chain)
                                 ? blocker_under_prefix(ordering, intent)
                                 : blocker_at(intent->chain, intent);
    struct slice name = version_chain_name(intent->chain);
    struct version_chain *prefix;
    for (size_t length = 0;
         !blocker && (prefix = version_chain_next_prefix(ordering->version_chains, name, &length));)
        blocker = blocker_at(prefix, intent);
    return blocker;
}

/* Older intents can appear during a wait, so this checks every intent of the request again. It
 * starts at the one that was blocked last, and wraps around. */
static struct intent *find_blocker(struct timestamp_ordering *ordering, struct tso_txn *txn)
{
    struct intent *intent = txn->blocked;
    do {
        struct intent *blocker = blocker_of(ordering, intent);
        if (blocker) {
            txn->blocked = intent;
            return blocker;
        }
        intent = next_intent(intent) ? next_intent(intent) : txn->first_pending;
    } while (intent != txn->blocked);
    return NULL;
}

/* Who is too late */

static void stop_waiting(struct tso_txn *txn)
{
    list_remove(&txn->in_waiters);
    list_remove(&txn->in_timed_waiters);
}

__attribute__((format(printf, 4, 5))) static bool refuse(struct timestamp_ordering *ordering,
                                                         struct tso_txn *txn, enum probe probe,
                                                         const char *format, ...)
{
    struct buffer why = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_printf(&why, "timestamp order: ");
    buffer_vprintf(&why, format, arguments);
    va_end(arguments);

    stop_waiting(txn);
    observer_probe(ordering->observer, probe);
    ordering->hooks.victim(txn->context, why.data);
    buffer_free(&why);
    return false;
}

static bool check_min_timestamp(struct timestamp_ordering *ordering, struct tso_txn *txn)
{
    return txn->timestamp.time > ordering->version_chains->min_timestamp ||
           refuse(ordering, txn, PROBE_BELOW_MIN_TIMESTAMP,
                  "the transaction began before a restart, a FLUSHALL, or the oldest version that "
                  "stamp-memory had room for");
}

static bool refuse_read(struct timestamp_ordering *ordering, struct tso_txn *txn, const char *key)
{
    return refuse(ordering, txn, PROBE_LATE_READ, "a younger transaction has written %s", key);
}

static bool check_read(struct timestamp_ordering *ordering, const struct intent *intent)
{
    struct version_chain *chain = intent->chain;
    if (intent->txn->scheduler == SCHEDULER_MULTIVERSION)
        return true;
    struct timestamp written =
        timestamp_later(version_chain_newest(chain)->written, chain->allowed);
    return !timestamp_before(intent->timestamp, written) ||
           refuse_read(ordering, intent->txn, slice_quote(version_chain_name(chain)).text);
}

/* A reader that has been granted an undecided version gets the previous version instead if the
 * writer rolls back before the read. So it counts as a reader of the previous version too. */
static struct timestamp last_reader_of(const struct mvcc_version *mvcc)
{
    struct timestamp reader = mvcc->read;
    while ((mvcc = LIST_ITEM(mvcc->in_version_chain.next, struct mvcc_version, in_version_chain)) &&
           mvcc->undecided)
        reader = timestamp_later(reader, mvcc->read);
    return reader;
}

/* The youngest reader that should have seen the write. */
static struct timestamp last_reader(struct timestamp_ordering *ordering,
                                    const struct intent *intent)
{
    struct timestamp reader = intent->chain->read;
    if (intent->txn->scheduler == SCHEDULER_MULTIVERSION)
        reader = last_reader_of(version_chain_at(intent->chain, intent->timestamp));
    else if (MUTATED(ordering->observer, IGNORE_READ_TIMESTAMPS))
        reader = (struct timestamp){0};

    struct slice name = version_chain_name(intent->chain);
    struct version_chain *prefix;
    for (size_t length = 0;
         (prefix = version_chain_next_prefix(ordering->version_chains, name, &length));)
        reader = timestamp_later(reader, prefix->read);
    return reader;
}

static bool check_write(struct timestamp_ordering *ordering, const struct intent *intent)
{
    struct timestamp reader = last_reader(ordering, intent);
    return !timestamp_before(intent->timestamp, reader) ||
           refuse(ordering, intent->txn, PROBE_LATE_WRITE, "a younger %s has read %s",
                  reader.txn ? "transaction" : "snapshot",
                  slice_quote(version_chain_name(intent->chain)).text);
}

static bool is_in_time(struct timestamp_ordering *ordering, struct tso_txn *txn)
{
    if (txn->floats)
        return true;
    bool in_time = check_min_timestamp(ordering, txn);
    for (struct intent *intent = txn->first_pending; in_time && intent;
         intent = next_intent(intent))
        in_time = (!intent->writes || check_write(ordering, intent)) &&
                  (!intent->reads || check_read(ordering, intent));
    return in_time;
}

bool timestamp_ordering_confirm(struct timestamp_ordering *ordering, struct tso_txn *txn,
                                const struct read_view *read_view)
{
    return check_min_timestamp(ordering, txn) &&
           (!read_view->too_late || refuse_read(ordering, txn, read_view->late_key.text));
}

/* Granting */

static void note_read(const struct intent *intent, struct timestamp reader)
{
    if (intent->reads)
        version_chain_note_read(
            version_chain_at(intent->chain, intent->txn->floats ? TIMESTAMP_LATEST : reader),
            reader);
}

static void grant(struct timestamp_ordering *ordering, struct tso_txn *txn)
{
    for (struct intent *intent = txn->first_pending, *next; intent; intent = next) {
        next = next_intent(intent);
        note_read(intent, intent->timestamp);
        if (intent->writes)
            intent->chain->allowed = timestamp_later(intent->chain->allowed, intent->timestamp);
        else if (!txn->floats)
            drop_intent(ordering, intent);
    }
    txn->first_pending = NULL;
    stop_waiting(txn);
}

static void wait_for(struct timestamp_ordering *ordering, struct tso_txn *txn,
                     const struct intent *blocker)
{
    /* Only the younger waits for the older, which is why fixed timestamps cannot deadlock. */
    assert(blocker->txn != txn && timestamp_before(blocker->timestamp, txn->timestamp));
    TRACE(ordering->observer, "%s waits for the older %s", txn_id_name(txn->timestamp.txn).text,
          txn_id_name(blocker->timestamp.txn).text);
    list_move(&blocker->txn->waiters, &txn->in_waiters);
    if (txn->deadline != NEVER) {
        list_move(&ordering->timed_waiters, &txn->in_timed_waiters);
        ordering->next_deadline = clock_earlier(ordering->next_deadline, txn->deadline);
    }
}

bool timestamp_ordering_try(struct timestamp_ordering *ordering, struct tso_txn *txn)
{
    if (!txn->first_pending)
        return true;
    bool is_new = txn->blocked == txn->first_pending;
    const struct intent *blocker = find_blocker(ordering, txn);
    if ((is_new || !blocker) && !is_in_time(ordering, txn))
        return false;
    if (blocker)
        wait_for(ordering, txn, blocker);
    else
        grant(ordering, txn);
    return !blocker;
}

bool timestamp_ordering_may_write(const struct timestamp_ordering *ordering,
                                  const struct tso_txn *txn, struct slice stored_key)
{
    struct version_chain *chain = version_chain_find(ordering->version_chains, stored_key);
    if (!chain)
        return false;
    LIST_EACH(intent, &chain->writers, struct intent, in_writers) {
        if (intent->txn == txn)
            return true;
    }
    return false;
}

/* Ending intents and waits */

void timestamp_ordering_roll_back(struct timestamp_ordering *ordering, struct tso_txn *txn,
                                  uint64_t number)
{
    for (struct intent *intent = intent_of(txn->intents.last), *older;
         intent && intent->number >= number; intent = older) {
        older = intent_of(intent->in_txn.previous);
        drop_intent(ordering, intent);
    }
    txn->first_pending = NULL;
    stop_waiting(txn);
    if (!txn->intents.count)
        list_remove(&txn->in_txns);

    LIST_EACH(waiter, &txn->waiters, struct tso_txn, in_waiters) {
        stop_waiting(waiter);
        ordering->hooks.granted(waiter->context);
    }
}

void timestamp_ordering_last_statement(struct timestamp_ordering *ordering, struct tso_txn *txn,
                                       struct timestamp timestamp)
{
    assert(!txn->first_pending && !txn->in_waiters.list);
    struct version_chains *version_chains = ordering->version_chains;
    txn->timestamp = timestamp;
    LIST_EACH(intent, &txn->intents, struct intent, in_txn) {
        if (txn->floats)
            note_read(intent, timestamp);
        /* Only FLUSHALL writes a prefix, and it leaves no old versions. */
        if (intent->writes && version_chain_is_prefix(intent->chain) &&
            version_chains->min_timestamp < timestamp.time)
            version_chains->min_timestamp = timestamp.time;
    }
    timestamp_ordering_roll_back(ordering, txn, 0);
}

micros timestamp_ordering_tick(struct timestamp_ordering *ordering, micros now)
{
    if (now < ordering->next_deadline)
        return ordering->next_deadline;
    ordering->next_deadline = NEVER;
    LIST_EACH(txn, &ordering->timed_waiters, struct tso_txn, in_timed_waiters) {
        assert(txn->first_pending && txn->in_waiters.list);
        if (now < txn->deadline)
            ordering->next_deadline = clock_earlier(ordering->next_deadline, txn->deadline);
        else
            refuse(ordering, txn, PROBE_TIMESTAMP_WAIT_EXPIRED,
                   "it waited too long for an older transaction, which may be waiting for it");
    }
    return ordering->next_deadline;
}
