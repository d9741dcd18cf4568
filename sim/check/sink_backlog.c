#include "sim/check/sink_backlog.h"

#include "common/backup/backup_reader.h"

/* The number of sinks, if the stream has none. */
static size_t sink_of(const struct settings *settings, struct slice stream)
{
    size_t sink = 0;
    while (sink < settings->sink_count && !slice_equal(settings->sinks[sink].stream, stream))
        sink++;
    return sink;
}

static bool is_at(const struct tag_list *posted, size_t place, struct stream_entry entry)
{
    size_t tag;
    return place < posted->count && outbox_tag_of(entry, &tag) && tag == posted->tags[place];
}

static bool take_item(struct sink_backlog *backlog, const struct settings *settings,
                      const struct backup_reader *parser, const struct item *item,
                      struct error *error)
{
    if (item->kind != ITEM_SINK && item->kind != ITEM_ENTRY)
        return true;
    size_t sink = sink_of(settings, parser->stream.key);
    if (sink == settings->sink_count)
        return item->kind == ITEM_ENTRY || error_set(error, "has a sink that nobody configured");
    struct sink_span *span = &backlog->of[sink];
    if (item->kind == ITEM_SINK) {
        size_t first = item->sink.number;
        *span = (struct sink_span){true, first, first, .end = first + item->sink.lag};
        return true;
    }
    size_t later = parser->stream.retained + parser->stream.length - parser->entries;
    return is_at(&backlog->outbox->posted[sink], span->end - later - 1,
                 stream_format_entry(item->entry)) ||
           error_set(error, "has an entry that stream %zu did not have there", sink);
}

static bool read_spans(struct sink_backlog *backlog, const struct settings *settings,
                       struct slice bytes, struct error *error)
{
    struct backup_reader parser = {0};
    backup_reader_add(&parser, bytes);
    struct item item;
    bool passed = true;
    while (passed && backup_reader_next(&parser, &item, error) == BACKUP_READER_ITEM)
        passed = take_item(backlog, settings, &parser, &item, error);
    backlog->may_start_over = parser.keys == 0;
    backup_reader_free(&parser);
    return passed;
}

/* The streams, one bit for each, to which `tag` had added before the cut, or else after it. */
static unsigned streams_with(const struct sink_backlog *backlog, size_t tag, bool before)
{
    unsigned streams = 0;
    for (size_t sink = 0; sink < MAX_FAKE_SINKS; sink++) {
        const struct tag_list *posted = &backlog->outbox->posted[sink];
        for (size_t i = 0; backlog->of[sink].known && i < posted->count; i++)
            streams |= (unsigned)(posted->tags[i] == tag && (i < backlog->of[sink].end) == before)
                       << sink;
    }
    return streams;
}

static bool check_writes(const struct sink_backlog *backlog, micros sent_at, struct error *error)
{
    for (size_t tag = 0; tag < backlog->outbox->count; tag++) {
        if (!streams_with(backlog, tag, false))
            continue;
        if (streams_with(backlog, tag, true))
            return error_set(error, "has the entry %zu in only some of its streams", tag);
        if (backlog->outbox->writes[tag].acknowledged < sent_at)
            return error_set(error, "lacks the entry %zu, which had been acknowledged", tag);
    }
    return true;
}

bool sink_backlog_read(struct sink_backlog *backlog, const struct outbox *outbox,
                       const struct settings *settings, const struct taken_backup *taken,
                       struct error *error)
{
    *backlog = (struct sink_backlog){.outbox = outbox};
    struct error cause;
    return (read_spans(backlog, settings, taken->bytes, &cause) &&
            check_writes(backlog, taken->sent_at, &cause)) ||
           backup_consistency_fail(taken, &cause, error);
}

static bool is_post_at(const struct sink_backlog *backlog, const struct post *post, size_t place)
{
    const struct sink_span *span = &backlog->of[post->sink];
    return place >= span->first && place < span->end &&
           is_at(&backlog->outbox->posted[post->sink], place, post->entry) &&
           slice_equal(outbox_key(backlog->outbox, post->sink, place), slice_of(post->key));
}

bool sink_backlog_add_post(struct sink_backlog *backlog, const struct post *post,
                           struct poster poster, struct error *error)
{
    struct sink_span *span = &backlog->of[post->sink];
    if (outbox_is_deposed(poster, span->poster) && outbox_has_post(backlog->outbox, post) &&
        !is_post_at(backlog, post, span->next))
        return true;
    if (is_post_at(backlog, post, span->next)) {
        span->next++;
        span->poster = poster;
    } else if (backlog->may_start_over && is_post_at(backlog, post, span->first)) {
        span->next = span->first + 1;
    }
    return is_post_at(backlog, post, span->next - 1) ||
           error_set(error, "whole restore: sink %zu posted %s, which was not next in its backlog",
                     post->sink, post->key);
}

bool sink_backlog_is_posted(const struct sink_backlog *backlog)
{
    for (size_t sink = 0; sink < MAX_FAKE_SINKS; sink++) {
        if (backlog->of[sink].next < backlog->of[sink].end)
            return false;
    }
    return true;
}
