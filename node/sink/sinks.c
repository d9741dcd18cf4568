#include "node/sink/sinks.h"

#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include "common/config/placement.h"
#include "node/sink/post.h"

#define FIRST_BACKOFF (50 * MILLISECOND)

// NOLINTBEGIN(bugprone-macro-parentheses): `item` is declared here
#define SINKS_EACH(item, sinks)                                                                    \
    for (struct sink *item = (sinks)->items; (item) < (sinks)->items + (sinks)->count; (item)++)
// NOLINTEND(bugprone-macro-parentheses)

static void on_committing(void *context, const struct write *write)
{
    if (write->type != VALUE_STREAM)
        return;
    const struct sinks *sinks = context;
    SINKS_EACH(sink, sinks)
        sink->caught_up &= !slice_equal(slice_skip(write->key, 1), sink->settings->stream);
}

void sinks_init(struct sinks *sinks, struct participant *participant)
{
    participant_events_subscribe(
        &participant->events, (struct participant_subscriber){sinks, .committing = on_committing});
    const struct settings *settings = sinks->runtime->settings;
    sinks->items = memory_alloc(settings->sink_count * sizeof *sinks->items);
    for (size_t i = 0; i < settings->sink_count; i++) {
        if (placement_locate(settings, settings->sinks[i].stream) == sinks->runtime->self)
            sinks->items[sinks->count++] = (struct sink){&settings->sinks[i], .index = i};
    }
}

static struct sink *find_sink(struct sinks *sinks, struct slice name, struct slice stream)
{
    SINKS_EACH(sink, sinks) {
        if (name.size == strlen(sink->settings->name) &&
            strncasecmp(name.data, sink->settings->name, name.size) == 0 &&
            slice_equal(stream, sink->settings->stream))
            return sink;
    }
    return NULL;
}

void sinks_replay(struct sinks *sinks, const struct sink_record *record)
{
    struct sink *sink = find_sink(sinks, record->name, record->stream);
    if (sink) {
        sink->series = record->series;
        sink->position = record->position;
        sink->restored_keys = record->restored_keys;
        return;
    }
    if (!sinks->found_unknown_sink)
        observer_notice(sinks->runtime->observer,
                        "sink %s of stream %s is no longer in the configuration; its position "
                        "will be forgotten",
                        slice_quote(record->name).text, slice_quote(record->stream).text);
    sinks->found_unknown_sink = true;
}

static struct record record_of(const struct sink *sink)
{
    return (struct record){RECORD_SINK,
                           .sink = {slice_of(sink->settings->name), sink->settings->stream,
                                    sink->series, sink->position, sink->restored_keys}};
}

static void log_position(struct sinks *sinks, struct sink *sink)
{
    struct record record = record_of(sink);
    sink->logged = wal_append(sinks->wal, &record);
}

void sinks_start(struct sinks *sinks)
{
    SINKS_EACH(sink, sinks) {
        if (sink->series)
            continue;
        sink->series = hash_number(sinks->runtime->entropy + sink->index + 1) | 1;
        sink->position = stream_log_read(sinks->stream_logs, sink->settings->stream).live;
        log_position(sinks, sink);
    }
}

void sinks_save(const struct sinks *sinks, struct buffer *out)
{
    SINKS_EACH(sink, sinks) {
        struct record record = record_of(sink);
        record_encode(&record, out);
    }
}

/* The first entry of a stream that some sink still needs. */
static uint64_t first_needed(void *context, struct slice key)
{
    const struct sinks *sinks = context;
    uint64_t first = UINT64_MAX;
    SINKS_EACH(sink, sinks) {
        if (slice_equal(key, sink->settings->stream) && sink->position < first)
            first = sink->position;
    }
    return first;
}

void sinks_collect_garbage(struct sinks *sinks)
{
    stream_log_collect_garbage(sinks->stream_logs, first_needed, sinks);
}

struct item_sink sinks_item(const struct sink *sink, uint64_t end)
{
    uint64_t lag = end > sink->position ? end - sink->position : 0;
    struct item_sink item = {slice_of(sink->settings->name), lag, lag, sink->series,
                             sink->position};
    if (sink->position < sink->restored_keys.until) {
        item.keyed = sink->restored_keys.until - sink->position;
        item.series = sink->restored_keys.series;
        item.number += sink->restored_keys.shift;
    }
    return item;
}

void sinks_begin_restore(struct sinks *sinks)
{
    sinks->paused = true;
    SINKS_EACH(sink, sinks)
        sink->restored_keys = (struct restored_key_range){0};
}

void sinks_restore_position(struct sinks *sinks, struct slice name, struct slice stream,
                            uint64_t position, struct restored_key_range restored_keys)
{
    /* A sink with no series was added to the configuration after the restore was logged. */
    struct sink *sink = find_sink(sinks, name, stream);
    if (sink && sink->series) {
        sink->position = position;
        sink->restored_keys = restored_keys;
    }
}

void sinks_end_restore(struct sinks *sinks)
{
    sinks->paused = false;
    SINKS_EACH(sink, sinks) {
        if (!sink->restored_keys.series)
            sink->position = stream_log_read(sinks->stream_logs, sink->settings->stream).live;
        sink->caught_up = false;
    }
}

static void post_next(struct sinks *sinks, struct sink *sink)
{
    struct slice stream = sink->settings->stream;
    struct stream_log stream_log = stream_log_read(sinks->stream_logs, stream);
    sink->caught_up = sink->position >= stream_log.end;
    if (sink->caught_up)
        return;
    if (sink->position < stream_log.live)
        observer_probe(sinks->runtime->observer, PROBE_POSTED_AFTER_TRIM);

    struct post post = {
        .sink = sink->index,
        .entry = stream_format_entry(stream_log_entry(sinks->stream_logs, stream, sink->position)),
    };
    struct item_sink item = sinks_item(sink, stream_log.end);
    snprintf(post.key, sizeof post.key, "%016" PRIx64 "-%" PRIu64 "-%s", item.series, item.number,
             stream_id_name(post.entry.id).text);
    sink->posting = true;
    sinks->runtime->io.post(sinks->runtime->io.context, &post);
}

micros sinks_advance(struct sinks *sinks)
{
    /* Until it has joined, a node cannot tell whether its data is that of the cluster. */
    if (!wal_has_started(sinks->wal) || !member_has_joined(sinks->member) ||
        log_positions_are_awaited(sinks->member,
                                  node_set_all(sinks->runtime->settings->node_count)) ||
        sinks->paused)
        return NEVER;
    micros due = NEVER;
    SINKS_EACH(sink, sinks) {
        if (sink->posting || sink->caught_up || sinks->wal->durable < sink->logged)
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
    sink->position++;
    log_position(sinks, sink);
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
    SINKS_EACH(sink, sinks) {
        if (sink->index != index)
            continue;
        sink->posting = false;
        if (failure && !MUTATED(sinks->runtime->observer, SINK_GIVES_UP))
            note_failure(sinks, sink, failure);
        else
            note_delivery(sinks, sink);
    }
}

/* After a restart, an entry that was delivered may be in doubt again for a while, so the position
 * can be past the end. */
uint64_t sinks_lag(struct sinks *sinks, const struct sink *sink)
{
    uint64_t end = stream_log_read(sinks->stream_logs, sink->settings->stream).end;
    return end > sink->position ? end - sink->position : 0;
}

bool sinks_are_behind(struct sinks *sinks)
{
    SINKS_EACH(sink, sinks) {
        if (sinks_lag(sinks, sink))
            return true;
    }
    return false;
}

void sinks_describe(struct sinks *sinks, struct buffer *info)
{
    uint64_t total = 0;
    buffer_printf(info, "troth_sinks:");
    SINKS_EACH(sink, sinks) {
        buffer_printf(info, "%s%s", sink == sinks->items ? "" : ",", sink->settings->name);
        total += sinks_lag(sinks, sink);
    }
    buffer_printf(info, "\r\ntroth_sink_lag:%" PRIu64 "\r\n", total);
    SINKS_EACH(sink, sinks) {
        const char *name = sink->settings->name;
        buffer_printf(info, "troth_sink_%s_lag:%" PRIu64 "\r\n", name, sinks_lag(sinks, sink));
        buffer_printf(info, "troth_sink_%s_delivered:%" PRIu64 "\r\n", name, sink->delivered);
        buffer_printf(info, "troth_sink_%s_failures:%" PRIu64 "\r\n", name, sink->failures);
        buffer_printf(info, "troth_sink_%s_error:%s\r\n", name, sink->failure.text);
    }
}

void sinks_free(struct sinks *sinks)
{
    free(sinks->items);
}
