#include "node/schedule/timestamp/timestamp_ordering.h"

#include <stdio.h>

#include "common/config/placement.h"
#include "common/util/glob.h"

/* One access to a key or a span. While it is in a timeline's lists, younger rivals wait for it. */
struct intent {
    struct tso_txn *tso_txn;
    struct version_chain *chain;
    struct timestamp timestamp;
    uint64_t number; /* of the visit */
    bool reads;
    bool writes;
    struct list_link in_tso_txn;
    struct list_link in_readers;
    struct list_link in_writers;
};

static struct intent *intent_of(const struct list_link *in_tso_txn)
{
    return LIST_ITEM(in_tso_txn, struct intent, in_tso_txn);
}

static struct intent *next_intent(const struct intent *intent)
{
    return intent_of(intent->in_tso_txn.next);
}

/* One of a timeline's two lists, which are in timestamp order. */
struct line {
    struct list *intents;
    size_t offset;
};

static struct line readers_of(struct version_chain *chain)
{
    return (struct line){&chain->readers, offsetof(struct intent, in_readers)};
}

static struct line writers_of(struct version_chain *chain)
{
    return (struct line){&chain->writers, offsetof(struct intent, in_writers)};
}

static struct intent *intent_in(struct line line, const struct list_link *link)
{
    return list_item_at(link, line.offset);
}

static void join(struct line line, struct intent *intent)
{
    struct list_link *next = NULL;
    for (struct list_link *link = line.intents->last;
         link && timestamp_before(intent->timestamp, intent_in(line, link)->timestamp);
         link = link->previous)
        next = link;
    list_insert(line.intents, next, (struct list_link *)((char *)intent + line.offset));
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

/* Asking again would put it behind those that wait for it. */
static bool already_holds(const struct tso_txn *tso_txn, const struct intent *wanted)
{
    for (struct intent *intent = intent_of(tso_txn->intents.first); intent;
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

static void add_intent(struct timestamp_ordering *ordering, struct tso_txn *tso_txn,
                       const struct access *access, uint64_t number)
{
    struct intent wanted = {
        .tso_txn = tso_txn,
        .timestamp = tso_txn->timestamp,
        .number = number,
        .reads = !(access->flags & ACCESS_BLIND),
        .writes = (access->flags & ACCESS_WRITE) || access->kind == ACCESS_FLUSHALL,
    };
    if (tso_txn->scheduler == SCHEDULER_2PL && already_holds(tso_txn, &wanted))
        return;
    struct intent *intent = memory_alloc(sizeof *intent);
    *intent = wanted;
    intent->chain = pin_target(ordering->version_chains, access);
    list_append(&tso_txn->intents, &intent->in_tso_txn);
    if (intent->reads && tso_txn->floats)
        join(readers_of(intent->chain), intent);
    if (intent->writes)
        join(writers_of(intent->chain), intent);
    if (!tso_txn->first_asked)
        tso_txn->first_asked = tso_txn->blocked = intent;
}

static void drop_intent(struct timestamp_ordering *ordering, struct intent *intent)
{
    if (intent->writes && intent->chain->allowed.txn == intent->timestamp.txn)
        intent->chain->allowed = (struct timestamp){0};
    list_remove(&intent->in_tso_txn);
    list_remove(&intent->in_readers);
    list_remove(&intent->in_writers);
    version_chain_unpin(ordering->version_chains, intent->chain);
    free(intent);
}

void timestamp_ordering_ask(struct timestamp_ordering *ordering, struct tso_txn *tso_txn,
                            struct access_list accesses, uint64_t number,
                            struct timestamp timestamp, micros gives_up_at)
{
    tso_txn->timestamp = timestamp;
    tso_txn->gives_up_at = gives_up_at;
    list_move(&ordering->tso_txns, &tso_txn->in_tso_txns);
    for (size_t i = 0; i < accesses.count; i++) {
        if (timestamp_ordering_concerns(ordering->settings, tso_txn->scheduler, &accesses.items[i]))
            add_intent(ordering, tso_txn, &accesses.items[i], number);
    }
}

/* Who must wait */

static bool must_yield(const struct intent *intent, const struct intent *rival)
{
    return rival->tso_txn != intent->tso_txn &&
           timestamp_before(rival->timestamp, intent->timestamp);
}

/* The youngest of those that are older, so that a queue wakes one by one. */
static struct intent *rival_in(struct line line, const struct intent *intent)
{
    if (!line.intents->first ||
        !timestamp_before(intent_in(line, line.intents->first)->timestamp, intent->timestamp))
        return NULL;
    for (struct list_link *link = line.intents->last; link; link = link->previous) {
        if (must_yield(intent, intent_in(line, link)))
            return intent_in(line, link);
    }
    return NULL;
}

/* Two writes that read nothing are no rivals: their timestamps say which one stands. */
static struct intent *rival_at(struct version_chain *chain, const struct intent *intent)
{
    struct intent *writer = intent->reads ? rival_in(writers_of(chain), intent) : NULL;
    struct intent *reader = intent->writes ? rival_in(readers_of(chain), intent) : NULL;
    return !writer || (reader && timestamp_before(writer->timestamp, reader->timestamp)) ? reader
                                                                                         : writer;
}

static struct intent *rival_within(const struct timestamp_ordering *ordering,
                                   const struct intent *span)
{
    LIST_EACH(tso_txn, &ordering->tso_txns, struct tso_txn, in_tso_txns) {
        if (tso_txn == span->tso_txn)
            continue;
        LIST_EACH(intent, &tso_txn->intents, struct intent, in_tso_txn) {
            bool clashes = intent->writes || (span->writes && intent->in_readers.list);
            if (clashes && must_yield(span, intent) &&
                slice_starts_with(version_chain_name(intent->chain),
                                  version_chain_name(span->chain)))
                return intent;
        }
    }
    return NULL;
}

static struct intent *rival_of(struct timestamp_ordering *ordering, const struct intent *intent)
{
    struct intent *rival = version_chain_is_prefix(intent->chain) ? rival_within(ordering, intent)
                                                                  : rival_at(intent->chain, intent);
    struct slice name = version_chain_name(intent->chain);
    struct version_chain *span;
    for (size_t length = 0;
         !rival && (span = version_chain_next_prefix(ordering->version_chains, name, &length));)
        rival = rival_at(span, intent);
    return rival;
}

/* Older intents can turn up while it waits, so it goes once round from where it last stopped. */
static struct intent *first_rival(struct timestamp_ordering *ordering, struct tso_txn *tso_txn)
{
    struct intent *intent = tso_txn->blocked;
    do {
        struct intent *rival = rival_of(ordering, intent);
        if (rival) {
            tso_txn->blocked = intent;
            return rival;
        }
        intent = next_intent(intent) ? next_intent(intent) : tso_txn->first_asked;
    } while (intent != tso_txn->blocked);
    return NULL;
}

/* Who is too late */

static void stop_waiting(struct tso_txn *tso_txn)
{
    list_remove(&tso_txn->in_waiters);
    list_remove(&tso_txn->in_impatient);
}

__attribute__((format(printf, 4, 5))) static bool refuse(struct timestamp_ordering *ordering,
                                                         struct tso_txn *tso_txn, enum probe probe,
                                                         const char *format, ...)
{
    struct buffer why = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_printf(&why, "timestamp order: ");
    buffer_vprintf(&why, format, arguments);
    va_end(arguments);

    stop_waiting(tso_txn);
    observer_probe(ordering->observer, probe);
    ordering->hooks.victim(tso_txn->context, why.data);
    buffer_free(&why);
    return false;
}

static bool check_min_timestamp(struct timestamp_ordering *ordering, struct tso_txn *tso_txn)
{
    return tso_txn->timestamp.time > ordering->version_chains->min_timestamp ||
           refuse(ordering, tso_txn, PROBE_BELOW_MIN_TIMESTAMP,
                  "the transaction began before a restart, a FLUSHALL, or the oldest version that "
                  "stamp-memory had room for");
}

static bool refuse_read(struct timestamp_ordering *ordering, struct tso_txn *tso_txn,
                        const char *key)
{
    return refuse(ordering, tso_txn, PROBE_LATE_READ, "a younger transaction has written %s", key);
}

static bool check_read(struct timestamp_ordering *ordering, const struct intent *intent)
{
    struct version_chain *chain = intent->chain;
    if (intent->tso_txn->scheduler == SCHEDULER_MULTIVERSION)
        return true;
    struct timestamp written =
        timestamp_later(version_chain_newest(chain)->written, chain->allowed);
    return !timestamp_before(intent->timestamp, written) ||
           refuse_read(ordering, intent->tso_txn, slice_quote(version_chain_name(chain)).text);
}

/* One that has been granted an undecided version, and has yet to read it, gets the version before
 * if that rolls back. So it counts as a reader of that one too. */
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
    if (intent->tso_txn->scheduler == SCHEDULER_MULTIVERSION)
        reader = last_reader_of(version_chain_at(intent->chain, intent->timestamp));
    else if (MUTATED(ordering->observer, IGNORE_READ_TIMESTAMPS))
        reader = (struct timestamp){0};

    struct slice name = version_chain_name(intent->chain);
    struct version_chain *span;
    for (size_t length = 0;
         (span = version_chain_next_prefix(ordering->version_chains, name, &length));)
        reader = timestamp_later(reader, span->read);
    return reader;
}

static bool check_write(struct timestamp_ordering *ordering, const struct intent *intent)
{
    struct timestamp reader = last_reader(ordering, intent);
    return !timestamp_before(intent->timestamp, reader) ||
           refuse(ordering, intent->tso_txn, PROBE_LATE_WRITE, "a younger %s has read %s",
                  reader.txn ? "transaction" : "snapshot",
                  slice_quote(version_chain_name(intent->chain)).text);
}

static bool is_in_time(struct timestamp_ordering *ordering, struct tso_txn *tso_txn)
{
    if (tso_txn->floats)
        return true;
    bool in_time = check_min_timestamp(ordering, tso_txn);
    for (struct intent *intent = tso_txn->first_asked; in_time && intent;
         intent = next_intent(intent))
        in_time = (!intent->writes || check_write(ordering, intent)) &&
                  (!intent->reads || check_read(ordering, intent));
    return in_time;
}

bool timestamp_ordering_confirm(struct timestamp_ordering *ordering, struct tso_txn *tso_txn,
                                const struct read_view *read_view)
{
    return check_min_timestamp(ordering, tso_txn) &&
           (!read_view->too_late || refuse_read(ordering, tso_txn, read_view->late_key.text));
}

/* Granting */

static void note_read(const struct intent *intent, struct timestamp reader)
{
    if (intent->reads)
        version_chain_note_read(
            version_chain_at(intent->chain, intent->tso_txn->floats ? TIMESTAMP_LATEST : reader),
            reader);
}

static void grant(struct timestamp_ordering *ordering, struct tso_txn *tso_txn)
{
    for (struct intent *intent = tso_txn->first_asked, *next; intent; intent = next) {
        next = next_intent(intent);
        note_read(intent, intent->timestamp);
        if (intent->writes)
            intent->chain->allowed = timestamp_later(intent->chain->allowed, intent->timestamp);
        else if (!tso_txn->floats)
            drop_intent(ordering, intent);
    }
    tso_txn->first_asked = NULL;
    stop_waiting(tso_txn);
}

static void wait_for(struct timestamp_ordering *ordering, struct tso_txn *tso_txn,
                     const struct intent *rival)
{
    TRACE(ordering->observer, "%s waits for the older %s", txn_id_name(tso_txn->timestamp.txn).text,
          txn_id_name(rival->timestamp.txn).text);
    list_move(&rival->tso_txn->waiters, &tso_txn->in_waiters);
    if (tso_txn->gives_up_at != NEVER) {
        list_move(&ordering->impatient, &tso_txn->in_impatient);
        ordering->impatient_due = clock_earlier(ordering->impatient_due, tso_txn->gives_up_at);
    }
}

bool timestamp_ordering_try(struct timestamp_ordering *ordering, struct tso_txn *tso_txn)
{
    if (!tso_txn->first_asked)
        return true;
    bool is_new = tso_txn->blocked == tso_txn->first_asked;
    const struct intent *rival = first_rival(ordering, tso_txn);
    if ((is_new || !rival) && !is_in_time(ordering, tso_txn))
        return false;
    if (rival)
        wait_for(ordering, tso_txn, rival);
    else
        grant(ordering, tso_txn);
    return !rival;
}

bool timestamp_ordering_may_write(const struct timestamp_ordering *ordering,
                                  const struct tso_txn *tso_txn, struct slice stored_key)
{
    struct version_chain *chain = version_chain_find(ordering->version_chains, stored_key);
    if (!chain)
        return false;
    LIST_EACH(intent, &chain->writers, struct intent, in_writers) {
        if (intent->tso_txn == tso_txn)
            return true;
    }
    return false;
}

/* Letting go */

void timestamp_ordering_roll_back(struct timestamp_ordering *ordering, struct tso_txn *tso_txn,
                                  uint64_t number)
{
    for (struct intent *intent = intent_of(tso_txn->intents.last), *older;
         intent && intent->number >= number; intent = older) {
        older = intent_of(intent->in_tso_txn.previous);
        drop_intent(ordering, intent);
    }
    tso_txn->first_asked = NULL;
    stop_waiting(tso_txn);
    if (!tso_txn->intents.count)
        list_remove(&tso_txn->in_tso_txns);

    LIST_EACH(waiter, &tso_txn->waiters, struct tso_txn, in_waiters) {
        stop_waiting(waiter);
        ordering->hooks.granted(waiter->context);
    }
}

void timestamp_ordering_last_statement(struct timestamp_ordering *ordering, struct tso_txn *tso_txn,
                                       struct timestamp timestamp)
{
    struct version_chains *version_chains = ordering->version_chains;
    tso_txn->timestamp = timestamp;
    LIST_EACH(intent, &tso_txn->intents, struct intent, in_tso_txn) {
        if (tso_txn->floats)
            note_read(intent, timestamp);
        /* A wipe leaves no old versions. */
        if (intent->writes && version_chain_is_prefix(intent->chain) &&
            version_chains->min_timestamp < timestamp.time)
            version_chains->min_timestamp = timestamp.time;
    }
    timestamp_ordering_roll_back(ordering, tso_txn, 0);
}

micros timestamp_ordering_tick(struct timestamp_ordering *ordering, micros now)
{
    if (now < ordering->impatient_due)
        return ordering->impatient_due;
    ordering->impatient_due = NEVER;
    LIST_EACH(tso_txn, &ordering->impatient, struct tso_txn, in_impatient) {
        if (now < tso_txn->gives_up_at)
            ordering->impatient_due = clock_earlier(ordering->impatient_due, tso_txn->gives_up_at);
        else
            refuse(ordering, tso_txn, PROBE_TIMESTAMP_WAIT_EXPIRED,
                   "it waited too long for an older transaction, which may be waiting for it");
    }
    return ordering->impatient_due;
}
