#include "node/sink/sinks.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/config/placement.h"
#include "node/member/holdings.h"
#include "node/sink/old_sinks.h"
#include "node/sink/post.h"
#include "node/store/restore_flag.h"

#define FIRST_BACKOFF (50 * MILLISECOND)
#define TXN_PAUSE (50 * MILLISECOND)

/* Later collections find the logs that do not fit. */
#define EMPTY_LOGS_BYTES ((size_t)1024 * 1024)

// NOLINTBEGIN(bugprone-macro-parentheses): `item` is declared here
#define SINKS_EACH(item, sinks)                                                                    \
    for (struct sink *item = (sinks)->items; (item) < (sinks)->items + (sinks)->count; (item)++)
// NOLINTEND(bugprone-macro-parentheses)

/* Reading the store */

static struct store *store_of(const struct sinks *sinks)
{
    return sinks->stream_logs->store;
}

static bool is_configured(const struct sinks *sinks, struct slice key)
{
    SINKS_EACH(sink, sinks) {
        if (slice_equal(sink->key, key))
            return true;
    }
    return false;
}

static void find_unwanted(struct sinks *sinks)
{
    struct arena arena = {0};
    struct slice keys = sink_state_keys(store_of(sinks), sinks->active, &arena);
    sinks->unwanted.size = 0;
    for (struct slice key; access_next_item(&keys, &key);) {
        if (!is_configured(sinks, key))
            access_add_item(&sinks->unwanted, key);
    }
    arena_free(&arena);
}

static void refresh(struct sinks *sinks)
{
    range_set served = holdings_served(sinks->member);
    if (!sinks->outdated && served == sinks->served)
        return;
    sinks->outdated = false;
    sinks->served = served;
    sinks->active = served & ~restore_flag_committed(store_of(sinks), served);
    sinks->unstarted = 0;
    SINKS_EACH(sink, sinks) {
        sink->caught_up = false;
        if (!range_set_has(sinks->active, sink->range))
            continue;
        sink->state = sink_state_read(sinks->stream_logs, sink->key);
        sinks->unstarted |= sink->state.series ? 0 : range_set_of(sink->range);
        sink->accepted &= sink->state.series == sink->posted.series &&
                          sink->state.position == sink->posted.position;
    }
    find_unwanted(sinks);
}

static void on_committing(void *context, const struct write *write)
{
    struct sinks *sinks = context;
    if (write->key.data[0] == SPACE_OLD_RESTORE)
        old_sinks_note_commit(sinks->stream_logs, write);
    sinks->outdated |= write->key.data[0] == SPACE_SINK || restore_flag_is_key(write->key);
    if (write->type != VALUE_STREAM)
        return;
    SINKS_EACH(sink, sinks)
        sink->caught_up &= !slice_equal(slice_skip(write->key, 1), sink->settings->stream);
}

static void on_epoch_began(void *context)
{
    struct sinks *sinks = context;
    sinks->outdated = true;
    sinks->next_txn_at = 0;
}

/* A sink's position may be at an entry that the stream's log lacks. */
static void on_loss_confirmed(void *context, range_set ranges)
{
    struct sinks *sinks = context;
    struct arena arena = {0};
    struct slice keys = sink_state_keys(store_of(sinks), ranges, &arena);
    for (struct slice key; access_next_item(&keys, &key);) {
        uint64_t first = stream_log_mend(sinks->stream_logs, sink_state_stream(key));
        uint64_t end = stream_log_read(sinks->stream_logs, sink_state_stream(key)).end;
        struct sink_state state = sink_state_read(sinks->stream_logs, key);
        if (first <= state.position && state.position <= end)
            continue;
        /* One that has not started counts from the log's end, and must start afresh. */
        state.position = state.position > end ? end : first;
        store_put(store_of(sinks), &(struct write){.deleted = !state.series,
                                                   .key = key,
                                                   .value = sink_state_encode(state, &arena)});
    }
    arena_free(&arena);
}

static bool may_change_stream(const struct access *access, const struct sink *sink)
{
    return access->range == sink->range &&
           (access->kind == ACCESS_FLUSHALL ||
            (access->kind == ACCESS_KEY && (access->flags & ACCESS_WRITE) &&
             slice_equal(slice_skip(access->key, 1), sink->settings->stream)));
}

static enum admission admit_reads(void *context, struct access_list accesses,
                                  struct refusal *refusal)
{
    (void)refusal;
    struct sinks *sinks = context;
    refresh(sinks);
    for (size_t i = 0; sinks->unstarted && i < accesses.count; i++) {
        SINKS_EACH(sink, sinks) {
            if (range_set_has(sinks->unstarted, sink->range) && !sink->state.series &&
                may_change_stream(&accesses.items[i], sink))
                return ADMIT_LATER;
        }
    }
    return ADMIT_NOW;
}

void sinks_init(struct sinks *sinks, struct participant *participant)
{
    const struct settings *settings = sinks->runtime->settings;
    participant_events_subscribe(
        &participant->events,
        (struct participant_subscriber){sinks, .committing = on_committing,
                                        .admit_reads = settings->sink_count ? admit_reads : NULL});
    member_events_subscribe(&sinks->member->events,
                            (struct member_subscriber){sinks, .loss_confirmed = on_loss_confirmed,
                                                       .epoch_began = on_epoch_began});
    sinks->outdated = true;
    sinks->count = settings->sink_count;
    sinks->items = arena_alloc(&sinks->arena, sinks->count * sizeof *sinks->items);
    for (size_t i = 0; i < sinks->count; i++) {
        const struct sink_settings *sink = &settings->sinks[i];
        sinks->items[i] =
            (struct sink){sink, i, placement_locate(settings, sink->stream),
                          .key = sink_state_key(slice_of(sink->name), sink->stream, &sinks->arena)};
    }
}

/* Garbage */

struct collection {
    struct sinks *sinks;
    range_set whole;
    struct slice state_keys;
};

/* A sink that has not started keeps all entries. A copy goes by the stored states as well as by its
 * settings, which may differ from the primary's. */
static uint64_t first_needed(void *context, struct slice stream)
{
    const struct collection *collection = context;
    struct sinks *sinks = collection->sinks;
    if (!range_set_has(collection->whole, placement_locate(sinks->runtime->settings, stream)))
        return 0;
    SINKS_EACH(sink, sinks) {
        if (slice_equal(stream, sink->settings->stream) &&
            !store_read_committed(store_of(sinks), sink->key).present)
            return 0;
    }
    uint64_t first = UINT64_MAX;
    for (struct slice key, keys = collection->state_keys; access_next_item(&keys, &key);) {
        if (!slice_equal(stream, sink_state_stream(key)))
            continue;
        struct sink_state state = sink_state_read(sinks->stream_logs, key);
        uint64_t needed = state.series ? state.position : 0;
        first = needed < first ? needed : first;
    }
    return first;
}

static void note_empty_log(void *context, struct slice stream)
{
    struct sinks *sinks = ((struct collection *)context)->sinks;
    range_id range = placement_locate(sinks->runtime->settings, stream);
    if (range_set_has(sinks->active, range) && sinks->empty_logs.size < EMPTY_LOGS_BYTES) {
        access_add_item(&sinks->empty_logs, stream);
        sinks->empty_log_ranges |= range_set_of(range);
    }
}

void sinks_collect_garbage(struct sinks *sinks)
{
    if (!stream_log_wants_collection(sinks->stream_logs))
        return;
    refresh(sinks);
    struct arena arena = {0};
    range_set whole = holdings_whole(sinks->member);
    struct collection collection = {sinks, whole, sink_state_keys(store_of(sinks), whole, &arena)};
    stream_log_collect_garbage(
        sinks->stream_logs, (struct stream_log_keeper){&collection, first_needed, note_empty_log});
    arena_free(&arena);
}

/* Writing the store */

static bool has_next_state(const struct sinks *sinks, const struct sink *sink)
{
    return range_set_has(sinks->active, sink->range) && (sink->accepted || !sink->state.series);
}

static range_set ranges_to_write(const struct sinks *sinks)
{
    range_set ranges = sinks->empty_log_ranges;
    SINKS_EACH(sink, sinks)
        ranges |= has_next_state(sinks, sink) ? range_set_of(sink->range) : 0;
    for (struct slice key, keys = buffer_slice(&sinks->unwanted); access_next_item(&keys, &key);)
        ranges |= range_set_of(store_range_of(store_of(sinks), key));
    return ranges & sinks->active;
}

struct draft {
    struct sinks *sinks;
    range_set ranges;
    struct arena arena;
    struct write_set writes;
    size_t capacity;
};

/* False if the write must wait: for a restore, or for the outcome of an earlier try. */
static bool add_write(struct draft *draft, struct write write)
{
    struct sinks *sinks = draft->sinks;
    write.range = store_range_of(store_of(sinks), write.key);
    if (!range_set_has(draft->ranges, write.range) ||
        store_oldest_writer(store_of(sinks), write.key)) {
        if (range_set_has(sinks->txn.ranges, write.range))
            sinks->next_txn_at = sinks->runtime->now.steady + TXN_PAUSE;
        return false;
    }
    struct write_set *writes = &draft->writes;
    writes->items = memory_grow(writes->items, writes->count, &draft->capacity, sizeof write);
    writes->items[writes->count++] = write;
    return true;
}

static struct sink_state next_state(struct sinks *sinks, const struct sink *sink)
{
    struct sink_state state = sink_state_read(sinks->stream_logs, sink->key);
    if (state.series)
        state.position++;
    else
        state.series = hash_number(sinks->runtime->entropy + ++sinks->series_drawn) | 1;
    return state;
}

static void add_deletions(struct draft *draft)
{
    struct sinks *sinks = draft->sinks;
    for (struct slice key, keys = buffer_slice(&sinks->unwanted); access_next_item(&keys, &key);) {
        if (add_write(draft, (struct write){.deleted = true, .key = key}))
            observer_notice(sinks->runtime->observer,
                            "sink %s of stream %s is no longer in the configuration; its position "
                            "will be forgotten",
                            slice_quote(sink_state_name(key)).text,
                            slice_quote(sink_state_stream(key)).text);
    }
    for (struct slice key, keys = buffer_slice(&sinks->empty_logs); access_next_item(&keys, &key);)
        add_write(draft, stream_log_deletion(key, &draft->arena));
}

static void forget_empty_logs(struct sinks *sinks)
{
    buffer_clear(&sinks->empty_logs);
    sinks->empty_log_ranges = 0;
}

static void commit_writes(struct sinks *sinks)
{
    range_set ranges = sinks->txn.ranges & sinks->active;
    struct draft draft = {sinks,
                          .ranges = ranges & ~restore_flag_undecided(store_of(sinks), ranges)};
    SINKS_EACH(sink, sinks) {
        if (has_next_state(sinks, sink))
            add_write(&draft, (struct write){.key = sink->key,
                                             .value = sink_state_encode(next_state(sinks, sink),
                                                                        &draft.arena)});
    }
    add_deletions(&draft);
    own_txn_commit(&sinks->txn, draft.writes);
    forget_empty_logs(sinks);
    free(draft.writes.items);
    arena_free(&draft.arena);
}

static micros advance_txn(struct sinks *sinks)
{
    micros now = sinks->runtime->now.steady;
    if (sinks->txn.phase == OWN_TXN_OPEN)
        commit_writes(sinks);
    if (sinks->txn.phase == OWN_TXN_FAILED)
        sinks->next_txn_at = now + TXN_PAUSE;
    if (sinks->txn.phase >= OWN_TXN_SUCCEEDED)
        own_txn_release(&sinks->txn);

    range_set ranges = sinks->txn.phase == OWN_TXN_NONE ? ranges_to_write(sinks) : 0;
    if (!ranges)
        return NEVER;
    if (now < sinks->next_txn_at)
        return sinks->next_txn_at;
    own_txn_begin(&sinks->txn, sinks->owner, ranges);
    return sinks->txn.phase == OWN_TXN_FAILED ? now : NEVER;
}

bool sinks_are_writing(const struct sinks *sinks)
{
    return sinks->txn.phase == OWN_TXN_COMMITTING;
}

/* Posting */

static void post_next(struct sinks *sinks, struct sink *sink)
{
    struct slice stream = sink->settings->stream;
    struct stream_log stream_log = stream_log_read(sinks->stream_logs, stream);
    uint64_t position = sink->state.position;
    sink->caught_up = position >= stream_log.end;
    if (sink->caught_up)
        return;
    if (position < stream_log.live)
        observer_probe(sinks->runtime->observer, PROBE_POSTED_AFTER_TRIM);

    struct post post = {
        .sink = sink->index,
        .entry = stream_format_entry(stream_log_entry(sinks->stream_logs, stream, position)),
    };
    struct item_sink item = sink_state_item(sink->state, SLICE(""), stream_log.end);
    snprintf(post.key, sizeof post.key, "%016" PRIx64 "-%" PRIu64 "-%s", item.series, item.number,
             stream_id_name(post.entry.id).text);
    sink->posting = true;
    sink->posted = sink->state;
    sinks->runtime->io.post(sinks->runtime->io.context, &post);
}

micros sinks_advance(struct sinks *sinks)
{
    /* Until it has joined, a node cannot tell whether its data is that of the cluster. */
    if (!wal_has_started(sinks->member->wal) || !member_has_joined(sinks->member) ||
        log_positions_are_awaited(sinks->member,
                                  node_set_all(sinks->runtime->settings->node_count)))
        return NEVER;
    refresh(sinks);
    micros due = advance_txn(sinks);
    SINKS_EACH(sink, sinks) {
        if (sink->posting || sink->caught_up || !range_set_has(sinks->active, sink->range) ||
            has_next_state(sinks, sink))
            continue;
        if (sinks->runtime->now.steady < sink->retry_at)
            due = clock_earlier(due, sink->retry_at);
        else
            post_next(sinks, sink);
    }
    return due;
}

static void note_delivery(struct sinks *sinks, struct sink *sink)
{
    if (sink->failure.text[0])
        observer_notice(sinks->runtime->observer, "sink %s delivers again", sink->settings->name);
    sink->failure.text[0] = '\0';
    sink->backoff = 0;
    sink->delivered++;
    sink->accepted = true;
    sinks->outdated = true; /* a restore or another primary may have changed the state since */
}

static void note_failure(struct sinks *sinks, struct sink *sink, const char *why)
{
    if (strcmp(sink->failure.text, why) != 0)
        observer_notice(sinks->runtime->observer, "sink %s cannot deliver, and keeps trying: %s",
                        sink->settings->name, why);
    error_set(&sink->failure, "%s", why);
    sink->failures++;
    sink->backoff = clock_earlier(sink->backoff ? 2 * sink->backoff : FIRST_BACKOFF,
                                  sink->settings->max_backoff);
    sink->retry_at = sinks->runtime->now.steady + sink->backoff;
}

void sinks_note_posted(struct sinks *sinks, size_t index, const char *failure)
{
    struct sink *sink = &sinks->items[index];
    assert(index < sinks->count && sink->posting);
    sink->posting = false;
    if (failure && !MUTATED(sinks->runtime->observer, SINK_GIVES_UP))
        note_failure(sinks, sink, failure);
    else
        note_delivery(sinks, sink);
}

/* Reports */

bool sinks_is_here(const struct sinks *sinks, const struct sink *sink)
{
    return range_set_has(holdings_served(sinks->member), sink->range);
}

/* After a restart, an entry that was delivered may be in doubt again for a while, so the position
 * can be past the end. */
uint64_t sinks_lag(struct sinks *sinks, const struct sink *sink)
{
    uint64_t position = sink_state_read(sinks->stream_logs, sink->key).position;
    uint64_t end = stream_log_read(sinks->stream_logs, sink->settings->stream).end;
    return end > position ? end - position : 0;
}

bool sinks_are_behind(struct sinks *sinks, range_id range)
{
    refresh(sinks);
    SINKS_EACH(sink, sinks) {
        if (sink->range == range && sinks_lag(sinks, sink) > (uint64_t)sink->accepted)
            return true;
    }
    return false;
}

void sinks_describe(struct sinks *sinks, struct buffer *info)
{
    uint64_t total = 0;
    const char *comma = "";
    buffer_printf(info, "troth_sinks:");
    SINKS_EACH(sink, sinks) {
        if (!sinks_is_here(sinks, sink))
            continue;
        buffer_printf(info, "%s%s", comma, sink->settings->name);
        comma = ",";
        total += sinks_lag(sinks, sink);
    }
    buffer_printf(info, "\r\ntroth_sink_lag:%" PRIu64 "\r\n", total);
    SINKS_EACH(sink, sinks) {
        if (!sinks_is_here(sinks, sink))
            continue;
        const char *name = sink->settings->name;
        buffer_printf(info, "troth_sink_%s_lag:%" PRIu64 "\r\n", name, sinks_lag(sinks, sink));
        buffer_printf(info, "troth_sink_%s_delivered:%" PRIu64 "\r\n", name, sink->delivered);
        buffer_printf(info, "troth_sink_%s_failures:%" PRIu64 "\r\n", name, sink->failures);
        buffer_printf(info, "troth_sink_%s_error:%s\r\n", name, sink->failure.text);
    }
}

void sinks_free(struct sinks *sinks)
{
    own_txn_release(&sinks->txn);
    buffer_free(&sinks->unwanted);
    buffer_free(&sinks->empty_logs);
    arena_free(&sinks->arena);
}
