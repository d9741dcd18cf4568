#include "node/sink/sinks.h"

#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include "common/config/placement.h"
#include "node/state.h"

#define FIRST_PAUSE (50 * MILLISECOND)

// NOLINTBEGIN(bugprone-macro-parentheses): `item` is declared here
#define SINKS_EACH(item, node)                                                                     \
    for (struct sink *item = (node)->sinks.items;                                                  \
         (item) < (node)->sinks.items + (node)->sinks.count; (item)++)
// NOLINTEND(bugprone-macro-parentheses)

void sinks_create(struct node *node)
{
    const struct settings *settings = node->settings;
    struct sinks *sinks = &node->sinks;
    sinks->items = memory_alloc(settings->sink_count * sizeof *sinks->items);
    for (size_t i = 0; i < settings->sink_count; i++) {
        if (placement_locate(settings, settings->sinks[i].stream) == node->self)
            sinks->items[sinks->count++] = (struct sink){&settings->sinks[i], .index = i};
    }
}

static struct sink *find_sink(struct node *node, struct slice name, struct slice stream)
{
    SINKS_EACH(sink, node)
    {
        if (name.size == strlen(sink->settings->name) &&
            strncasecmp(name.data, sink->settings->name, name.size) == 0 &&
            slice_equal(stream, sink->settings->stream))
            return sink;
    }
    return NULL;
}

void sinks_replay(struct node *node, const struct sink_record *record)
{
    struct sink *sink = find_sink(node, record->name, record->stream);
    if (sink) {
        sink->series = record->series;
        sink->position = record->position;
        sink->restored_keys = record->restored_keys;
        return;
    }
    if (!node->sinks.found_stray)
        observer_notice(node->observer,
                        "sink %s of stream %s is no longer in the configuration; its position "
                        "will be forgotten",
                        slice_quote(record->name).text, slice_quote(record->stream).text);
    node->sinks.found_stray = true;
}

static struct record record_of(const struct sink *sink)
{
    return (struct record){RECORD_SINK,
                           .sink = {slice_of(sink->settings->name), sink->settings->stream,
                                    sink->series, sink->position, sink->restored_keys}};
}

static void log_position(struct node *node, struct sink *sink)
{
    struct record record = record_of(sink);
    sink->logged = wal_append(node, &record);
}

void sinks_start(struct node *node)
{
    SINKS_EACH(sink, node)
    {
        if (sink->series)
            continue;
        sink->series = hash_number(node->options.entropy + sink->index + 1) | 1;
        sink->position = stream_log_read(&node->stream_logs, sink->settings->stream).live;
        log_position(node, sink);
    }
}

void sinks_save(const struct node *node, struct buffer *out)
{
    SINKS_EACH(sink, node)
    {
        struct record record = record_of(sink);
        record_encode(&record, out);
    }
}

void sinks_note_commit(struct node *node, struct slice key)
{
    SINKS_EACH(sink, node)
    sink->caught_up &= !slice_equal(key, sink->settings->stream);
}

uint64_t sinks_retain_from(const struct node *node, struct slice key)
{
    uint64_t claimed = UINT64_MAX;
    SINKS_EACH(sink, node)
    {
        if (slice_equal(key, sink->settings->stream) && sink->position < claimed)
            claimed = sink->position;
    }
    return claimed;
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

void sinks_begin_restore(struct node *node)
{
    SINKS_EACH(sink, node)
    sink->restored_keys = (struct restored_key_range){0};
}

void sinks_inherit(struct node *node, struct slice name, struct slice stream, uint64_t position,
                   struct restored_key_range restored_keys)
{
    /* A sink with no series was added to the configuration after this went into the log. */
    struct sink *sink = find_sink(node, name, stream);
    if (sink && sink->series) {
        sink->position = position;
        sink->restored_keys = restored_keys;
    }
}

void sinks_end_restore(struct node *node)
{
    SINKS_EACH(sink, node)
    {
        if (!sink->restored_keys.series)
            sink->position = stream_log_read(&node->stream_logs, sink->settings->stream).live;
        sink->caught_up = false;
    }
}

static void post_next(struct node *node, struct sink *sink)
{
    struct slice stream = sink->settings->stream;
    struct stream_log stream_log = stream_log_read(&node->stream_logs, stream);
    sink->caught_up = sink->position >= stream_log.end;
    if (sink->caught_up)
        return;
    if (sink->position < stream_log.live)
        observer_probe(node->observer, PROBE_POSTED_AFTER_TRIM);

    struct post post = {
        .sink = sink->index,
        .entry = stream_format_entry(stream_log_entry(&node->stream_logs, stream, sink->position)),
    };
    struct item_sink item = sinks_item(sink, stream_log.end);
    snprintf(post.key, sizeof post.key, "%016" PRIx64 "-%" PRIu64 "-%s", item.series, item.number,
             stream_id_name(post.entry.id).text);
    sink->posting = true;
    node->options.host.post(node->options.host.context, &post);
}

micros sinks_advance(struct node *node)
{
    /* Until it has joined, a node cannot tell whether its data is that of the cluster. */
    if (!wal_has_started(&node->wal) || !member_has_joined(&node->member) || node->restore.underway)
        return NEVER;
    micros due = NEVER;
    SINKS_EACH(sink, node)
    {
        if (sink->posting || sink->caught_up || node->wal.durable < sink->logged)
            continue;
        if (node->now.steady < sink->retry_at)
            due = clock_earlier(due, sink->retry_at);
        else
            post_next(node, sink);
    }
    return due;
}

static void note_delivery(struct node *node, struct sink *sink)
{
    if (sink->failure.text[0])
        observer_notice(node->observer, "sink %s delivers again", sink->settings->name);
    sink->failure.text[0] = '\0';
    sink->pause = 0;
    sink->delivered++;
    sink->position++;
    log_position(node, sink);
}

static void note_failure(struct node *node, struct sink *sink, const char *why)
{
    if (strcmp(sink->failure.text, why) != 0)
        observer_notice(node->observer, "sink %s cannot deliver, and keeps trying: %s",
                        sink->settings->name, why);
    error_set(&sink->failure, "%s", why);
    sink->failures++;
    sink->pause =
        clock_earlier(sink->pause ? 2 * sink->pause : FIRST_PAUSE, sink->settings->most_backoff);
    sink->retry_at = node->now.steady + sink->pause;
}

void node_posted(struct node *node, size_t sink, const char *failure)
{
    SINKS_EACH(poster, node)
    {
        if (poster->index != sink || node->halted)
            continue;
        poster->posting = false;
        if (failure && !MUTATED(node->observer, SINK_GIVES_UP))
            note_failure(node, poster, failure);
        else
            note_delivery(node, poster);
    }
}

/* After a restart, an entry that was delivered may be in doubt again for a moment. */
uint64_t sinks_lag(struct node *node, const struct sink *sink)
{
    uint64_t end = stream_log_read(&node->stream_logs, sink->settings->stream).end;
    return end > sink->position ? end - sink->position : 0;
}

bool sinks_are_behind(struct node *node)
{
    SINKS_EACH(sink, node)
    {
        if (sinks_lag(node, sink))
            return true;
    }
    return false;
}

void sinks_describe(struct node *node, struct buffer *info)
{
    uint64_t total = 0;
    buffer_printf(info, "troth_sinks:");
    SINKS_EACH(sink, node)
    {
        buffer_printf(info, "%s%s", sink == node->sinks.items ? "" : ",", sink->settings->name);
        total += sinks_lag(node, sink);
    }
    buffer_printf(info, "\r\ntroth_sink_lag:%" PRIu64 "\r\n", total);
    SINKS_EACH(sink, node)
    {
        const char *name = sink->settings->name;
        buffer_printf(info, "troth_sink_%s_lag:%" PRIu64 "\r\n", name, sinks_lag(node, sink));
        buffer_printf(info, "troth_sink_%s_delivered:%" PRIu64 "\r\n", name, sink->delivered);
        buffer_printf(info, "troth_sink_%s_failures:%" PRIu64 "\r\n", name, sink->failures);
        buffer_printf(info, "troth_sink_%s_error:%s\r\n", name, sink->failure.text);
    }
}

void sinks_free(struct sinks *sinks)
{
    free(sinks->items);
}
