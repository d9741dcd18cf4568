#include "node/schedule/ordering.h"

#include <stdio.h>

#include "common/config/placement.h"
#include "node/schedule/granules.h"

/* One access to a key or a span. While it is in a timeline's lists, younger rivals wait for it. */
struct intent {
    struct entrant *entrant;
    struct timeline *timeline;
    struct stamp stamp;
    uint64_t number; /* of the visit */
    bool reads;
    bool writes;
    struct list_link in_entrant;
    struct list_link in_readers;
    struct list_link in_writers;
};

static struct intent *intent_of(const struct list_link *in_entrant)
{
    return LIST_ITEM(in_entrant, struct intent, in_entrant);
}

static struct intent *next_intent(const struct intent *intent)
{
    return intent_of(intent->in_entrant.next);
}

/* One of a timeline's two lists, which are in timestamp order. */
struct line {
    struct list *intents;
    size_t offset;
};

static struct line readers_of(struct timeline *timeline)
{
    return (struct line){&timeline->readers, offsetof(struct intent, in_readers)};
}

static struct line writers_of(struct timeline *timeline)
{
    return (struct line){&timeline->writers, offsetof(struct intent, in_writers)};
}

static struct intent *intent_in(struct line line, const struct list_link *link)
{
    return list_item_at(link, line.offset);
}

static void join(struct line line, struct intent *intent)
{
    struct list_link *next = NULL;
    for (struct list_link *link = line.intents->last;
         link && stamp_before(intent->stamp, intent_in(line, link)->stamp); link = link->previous)
        next = link;
    list_insert(line.intents, next, (struct list_link *)((char *)intent + line.offset));
}

bool ordering_concerns(const struct settings *settings, enum scheduler_kind scheduler,
                       const struct access *access)
{
    switch (access->kind) {
    case ACCESS_KEY:
        return settings_is_stamped(1U << scheduler) && access->key.data[0] == SPACE_DATA;
    case ACCESS_RANGE:
        return settings_is_stamped(1U << scheduler);
    case ACCESS_MATCH:
        return settings_is_stamped(
            placement_schedulers(settings, granules_literal_start(access->key)));
    case ACCESS_COUNT:
    case ACCESS_WIPE:
        return settings_has_stamps(settings);
    default:
        return false;
    }
}

/* Asking again would put it behind those that wait for it. */
static bool already_holds(const struct entrant *entrant, const struct intent *wanted)
{
    for (struct intent *intent = intent_of(entrant->intents.first); intent;
         intent = next_intent(intent)) {
        if (intent->writes || !wanted->writes)
            return true;
    }
    return false;
}

static struct timeline *pin_target(struct timelines *timelines, const struct access *access)
{
    if (access->kind == ACCESS_KEY)
        return timeline_pin_key(timelines, access->key);
    return timeline_pin_span(timelines, access->kind == ACCESS_RANGE ? access_range_prefix(access)
                                                                     : SLICE(""));
}

static void add_intent(struct ordering *ordering, struct entrant *entrant,
                       const struct access *access, uint64_t number)
{
    struct intent wanted = {
        .entrant = entrant,
        .stamp = entrant->stamp,
        .number = number,
        .reads = !(access->flags & ACCESS_BLIND),
        .writes = (access->flags & ACCESS_WRITE) || access->kind == ACCESS_WIPE,
    };
    if (entrant->scheduler == SCHEDULER_2PL && already_holds(entrant, &wanted))
        return;
    struct intent *intent = memory_alloc(sizeof *intent);
    *intent = wanted;
    intent->timeline = pin_target(ordering->timelines, access);
    list_append(&entrant->intents, &intent->in_entrant);
    if (intent->reads && entrant->floats)
        join(readers_of(intent->timeline), intent);
    if (intent->writes)
        join(writers_of(intent->timeline), intent);
    if (!entrant->first_asked)
        entrant->first_asked = entrant->blocked = intent;
}

static void drop_intent(struct ordering *ordering, struct intent *intent)
{
    if (intent->writes && intent->timeline->allowed.txn == intent->stamp.txn)
        intent->timeline->allowed = (struct stamp){0};
    list_remove(&intent->in_entrant);
    list_remove(&intent->in_readers);
    list_remove(&intent->in_writers);
    timeline_unpin(ordering->timelines, intent->timeline);
    free(intent);
}

void ordering_ask(struct ordering *ordering, struct entrant *entrant, struct access_list accesses,
                  uint64_t number, struct stamp stamp, micros gives_up_at)
{
    entrant->stamp = stamp;
    entrant->gives_up_at = gives_up_at;
    list_move(&ordering->entrants, &entrant->in_entrants);
    for (size_t i = 0; i < accesses.count; i++) {
        if (ordering_concerns(ordering->settings, entrant->scheduler, &accesses.items[i]))
            add_intent(ordering, entrant, &accesses.items[i], number);
    }
}

/* Who must wait */

static bool must_yield(const struct intent *intent, const struct intent *rival)
{
    return rival->entrant != intent->entrant && stamp_before(rival->stamp, intent->stamp);
}

/* The youngest of those that are older, so that a queue wakes one by one. */
static struct intent *rival_in(struct line line, const struct intent *intent)
{
    if (!line.intents->first ||
        !stamp_before(intent_in(line, line.intents->first)->stamp, intent->stamp))
        return NULL;
    for (struct list_link *link = line.intents->last; link; link = link->previous) {
        if (must_yield(intent, intent_in(line, link)))
            return intent_in(line, link);
    }
    return NULL;
}

/* Two writes that read nothing are no rivals: their timestamps say which one stands. */
static struct intent *rival_at(struct timeline *timeline, const struct intent *intent)
{
    struct intent *writer = intent->reads ? rival_in(writers_of(timeline), intent) : NULL;
    struct intent *reader = intent->writes ? rival_in(readers_of(timeline), intent) : NULL;
    return !writer || (reader && stamp_before(writer->stamp, reader->stamp)) ? reader : writer;
}

static struct intent *rival_within(const struct ordering *ordering, const struct intent *span)
{
    LIST_EACH(entrant, &ordering->entrants, struct entrant, in_entrants) {
        if (entrant == span->entrant)
            continue;
        LIST_EACH(intent, &entrant->intents, struct intent, in_entrant) {
            bool clashes = intent->writes || (span->writes && intent->in_readers.list);
            if (clashes && must_yield(span, intent) &&
                slice_starts_with(timeline_name(intent->timeline), timeline_name(span->timeline)))
                return intent;
        }
    }
    return NULL;
}

static struct intent *rival_of(struct ordering *ordering, const struct intent *intent)
{
    struct intent *rival = timeline_is_span(intent->timeline) ? rival_within(ordering, intent)
                                                              : rival_at(intent->timeline, intent);
    struct slice name = timeline_name(intent->timeline);
    struct timeline *span;
    for (size_t length = 0;
         !rival && (span = timeline_next_cover(ordering->timelines, name, &length));)
        rival = rival_at(span, intent);
    return rival;
}

/* Older intents can turn up while it waits, so it goes once round from where it last stopped. */
static struct intent *first_rival(struct ordering *ordering, struct entrant *entrant)
{
    struct intent *intent = entrant->blocked;
    do {
        struct intent *rival = rival_of(ordering, intent);
        if (rival) {
            entrant->blocked = intent;
            return rival;
        }
        intent = next_intent(intent) ? next_intent(intent) : entrant->first_asked;
    } while (intent != entrant->blocked);
    return NULL;
}

/* Who is too late */

static void stop_waiting(struct entrant *entrant)
{
    list_remove(&entrant->in_waiters);
    list_remove(&entrant->in_impatient);
}

__attribute__((format(printf, 4, 5))) static bool refuse(struct ordering *ordering,
                                                         struct entrant *entrant, enum probe probe,
                                                         const char *format, ...)
{
    struct buffer why = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_printf(&why, "timestamp order: ");
    buffer_vprintf(&why, format, arguments);
    va_end(arguments);

    stop_waiting(entrant);
    observer_probe(ordering->observer, probe);
    ordering->hooks.victim(entrant->context, why.data);
    buffer_free(&why);
    return false;
}

static bool check_floor(struct ordering *ordering, struct entrant *entrant)
{
    return entrant->stamp.time > ordering->timelines->floor ||
           refuse(ordering, entrant, PROBE_BELOW_FLOOR,
                  "the transaction began before a restart, a FLUSHALL, or the oldest version that "
                  "stamp-memory had room for");
}

static bool refuse_read(struct ordering *ordering, struct entrant *entrant, const char *key)
{
    return refuse(ordering, entrant, PROBE_LATE_READ, "a younger transaction has written %s", key);
}

static bool check_read(struct ordering *ordering, const struct intent *intent)
{
    struct timeline *timeline = intent->timeline;
    if (intent->entrant->scheduler == SCHEDULER_MULTIVERSION)
        return true;
    struct stamp written = stamp_later(timeline_newest(timeline)->written, timeline->allowed);
    return !stamp_before(intent->stamp, written) ||
           refuse_read(ordering, intent->entrant, slice_quote(timeline_name(timeline)).text);
}

/* One that has been granted an undecided version, and has yet to read it, gets the version before
 * if that rolls back. So it counts as a reader of that one too. */
static struct stamp last_reader_of(const struct moment *moment)
{
    struct stamp reader = moment->read;
    while ((moment = LIST_ITEM(moment->in_timeline.next, struct moment, in_timeline)) &&
           moment->undecided)
        reader = stamp_later(reader, moment->read);
    return reader;
}

/* The youngest reader that should have seen the write. */
static struct stamp last_reader(struct ordering *ordering, const struct intent *intent)
{
    struct stamp reader = intent->timeline->read;
    if (intent->entrant->scheduler == SCHEDULER_MULTIVERSION)
        reader = last_reader_of(timeline_at(intent->timeline, intent->stamp));
    else if (MUTATED(ordering->observer, IGNORE_READ_STAMPS))
        reader = (struct stamp){0};

    struct slice name = timeline_name(intent->timeline);
    struct timeline *span;
    for (size_t length = 0; (span = timeline_next_cover(ordering->timelines, name, &length));)
        reader = stamp_later(reader, span->read);
    return reader;
}

static bool check_write(struct ordering *ordering, const struct intent *intent)
{
    struct stamp reader = last_reader(ordering, intent);
    return !stamp_before(intent->stamp, reader) ||
           refuse(ordering, intent->entrant, PROBE_LATE_WRITE, "a younger %s has read %s",
                  reader.txn ? "transaction" : "snapshot",
                  slice_quote(timeline_name(intent->timeline)).text);
}

static bool is_in_time(struct ordering *ordering, struct entrant *entrant)
{
    if (entrant->floats)
        return true;
    bool in_time = check_floor(ordering, entrant);
    for (struct intent *intent = entrant->first_asked; in_time && intent;
         intent = next_intent(intent))
        in_time = (!intent->writes || check_write(ordering, intent)) &&
                  (!intent->reads || check_read(ordering, intent));
    return in_time;
}

bool ordering_confirm(struct ordering *ordering, struct entrant *entrant, const struct past *past)
{
    return check_floor(ordering, entrant) &&
           (!past->too_late || refuse_read(ordering, entrant, past->late_key.text));
}

/* Granting */

static void note_read(const struct intent *intent, struct stamp reader)
{
    if (intent->reads)
        timeline_note_read(
            timeline_at(intent->timeline, intent->entrant->floats ? STAMP_LATEST : reader), reader);
}

static void grant(struct ordering *ordering, struct entrant *entrant)
{
    for (struct intent *intent = entrant->first_asked, *next; intent; intent = next) {
        next = next_intent(intent);
        note_read(intent, intent->stamp);
        if (intent->writes)
            intent->timeline->allowed = stamp_later(intent->timeline->allowed, intent->stamp);
        else if (!entrant->floats)
            drop_intent(ordering, intent);
    }
    entrant->first_asked = NULL;
    stop_waiting(entrant);
}

static void wait_for(struct ordering *ordering, struct entrant *entrant, const struct intent *rival)
{
    TRACE(ordering->observer, "%s waits for the older %s", txn_id_name(entrant->stamp.txn).text,
          txn_id_name(rival->stamp.txn).text);
    list_move(&rival->entrant->waiters, &entrant->in_waiters);
    if (entrant->gives_up_at != NEVER) {
        list_move(&ordering->impatient, &entrant->in_impatient);
        ordering->impatient_due = clock_earlier(ordering->impatient_due, entrant->gives_up_at);
    }
}

bool ordering_try(struct ordering *ordering, struct entrant *entrant)
{
    if (!entrant->first_asked)
        return true;
    bool is_new = entrant->blocked == entrant->first_asked;
    const struct intent *rival = first_rival(ordering, entrant);
    if ((is_new || !rival) && !is_in_time(ordering, entrant))
        return false;
    if (rival)
        wait_for(ordering, entrant, rival);
    else
        grant(ordering, entrant);
    return !rival;
}

bool ordering_may_write(const struct ordering *ordering, const struct entrant *entrant,
                        struct slice stored_key)
{
    struct timeline *timeline = timeline_find(ordering->timelines, stored_key);
    if (!timeline)
        return false;
    LIST_EACH(intent, &timeline->writers, struct intent, in_writers) {
        if (intent->entrant == entrant)
            return true;
    }
    return false;
}

/* Letting go */

void ordering_roll_back(struct ordering *ordering, struct entrant *entrant, uint64_t number)
{
    for (struct intent *intent = intent_of(entrant->intents.last), *older;
         intent && intent->number >= number; intent = older) {
        older = intent_of(intent->in_entrant.previous);
        drop_intent(ordering, intent);
    }
    entrant->first_asked = NULL;
    stop_waiting(entrant);
    if (!entrant->intents.count)
        list_remove(&entrant->in_entrants);

    LIST_EACH(waiter, &entrant->waiters, struct entrant, in_waiters) {
        stop_waiting(waiter);
        ordering->hooks.granted(waiter->context);
    }
}

void ordering_last_statement(struct ordering *ordering, struct entrant *entrant, struct stamp stamp)
{
    struct timelines *timelines = ordering->timelines;
    entrant->stamp = stamp;
    LIST_EACH(intent, &entrant->intents, struct intent, in_entrant) {
        if (entrant->floats)
            note_read(intent, stamp);
        /* A wipe leaves no old versions. */
        if (intent->writes && timeline_is_span(intent->timeline) && timelines->floor < stamp.time)
            timelines->floor = stamp.time;
    }
    ordering_roll_back(ordering, entrant, 0);
}

micros ordering_tick(struct ordering *ordering, micros now)
{
    if (now < ordering->impatient_due)
        return ordering->impatient_due;
    ordering->impatient_due = NEVER;
    LIST_EACH(entrant, &ordering->impatient, struct entrant, in_impatient) {
        if (now < entrant->gives_up_at)
            ordering->impatient_due = clock_earlier(ordering->impatient_due, entrant->gives_up_at);
        else
            refuse(ordering, entrant, PROBE_OUT_OF_PATIENCE,
                   "it waited too long for an older transaction, which may be waiting for it");
    }
    return ordering->impatient_due;
}
