#include "sim/check/arrears.h"

#include "common/backup/backup_reader.h"

static size_t sink_of(const struct settings *settings, struct slice stream)
{
    size_t sink = 0;
    while (sink < settings->sink_count && !slice_equal(settings->sinks[sink].stream, stream))
        sink++;
    assert(sink < settings->sink_count);
    return sink;
}

static bool is_at(const struct sightings *posted, size_t place, struct stream_entry entry)
{
    size_t tag;
    return place < posted->count && deliveries_tag_of(entry, &tag) && tag == posted->tags[place];
}

static bool take_item(struct arrears *arrears, const struct settings *settings,
                      const struct backup_reader *contents, const struct item *item,
                      struct error *error)
{
    if (item->kind != ITEM_SINK && item->kind != ITEM_ENTRY)
        return true;
    size_t sink = sink_of(settings, contents->stream.key);
    struct debt *debt = &arrears->of[sink];
    if (item->kind == ITEM_SINK) {
        size_t first = item->sink.number;
        *debt = (struct debt){true, first, first, first + item->sink.lag};
        return true;
    }
    size_t later = contents->stream.retained + contents->stream.length - contents->entries;
    return is_at(&arrears->deliveries->posted[sink], debt->end - later - 1,
                 stream_format_entry(item->entry)) ||
           error_set(error, "has an entry that stream %zu did not have there", sink);
}

static bool read_debts(struct arrears *arrears, const struct settings *settings, struct slice bytes,
                       struct error *error)
{
    struct backup_reader contents = {0};
    backup_reader_add(&contents, bytes);
    struct item item;
    bool sound = true;
    while (sound && backup_reader_next(&contents, &item, error) == BACKUP_READER_ITEM)
        sound = take_item(arrears, settings, &contents, &item, error);
    arrears->may_start_over = contents.keys == 0;
    backup_reader_free(&contents);
    return sound;
}

/* The streams, one bit for each, to which `tag` had added before the cut, or else after it. */
static unsigned streams_with(const struct arrears *arrears, size_t tag, bool before)
{
    unsigned streams = 0;
    for (size_t sink = 0; sink < MOST_SINKS; sink++) {
        const struct sightings *posted = &arrears->deliveries->posted[sink];
        for (size_t i = 0; arrears->of[sink].known && i < posted->count; i++)
            streams |= (unsigned)(posted->tags[i] == tag && (i < arrears->of[sink].end) == before)
                       << sink;
    }
    return streams;
}

static bool check_sendings(const struct arrears *arrears, micros sent_at, struct error *error)
{
    for (size_t tag = 0; tag < arrears->deliveries->count; tag++) {
        if (!streams_with(arrears, tag, false))
            continue;
        if (streams_with(arrears, tag, true))
            return error_set(error, "has the entry %zu in only some of its streams", tag);
        if (arrears->deliveries->sendings[tag].acknowledged < sent_at)
            return error_set(error, "lacks the entry %zu, which had been acknowledged", tag);
    }
    return true;
}

bool arrears_read(struct arrears *arrears, const struct deliveries *deliveries,
                  const struct settings *settings, const struct cut *cut, struct error *error)
{
    *arrears = (struct arrears){.deliveries = deliveries};
    struct error flaw;
    return (read_debts(arrears, settings, cut->bytes, &flaw) &&
            check_sendings(arrears, cut->sent_at, &flaw)) ||
           cuts_blame(cut, &flaw, error);
}

static bool is_post_at(const struct arrears *arrears, const struct post *post, size_t place)
{
    const struct debt *debt = &arrears->of[post->sink];
    return place >= debt->first && place < debt->end &&
           is_at(&arrears->deliveries->posted[post->sink], place, post->entry) &&
           slice_equal(deliveries_key(arrears->deliveries, post->sink, place), slice_of(post->key));
}

bool arrears_add_post(struct arrears *arrears, const struct post *post, struct error *error)
{
    struct debt *debt = &arrears->of[post->sink];
    if (is_post_at(arrears, post, debt->next))
        debt->next++;
    else if (arrears->may_start_over && is_post_at(arrears, post, debt->first))
        debt->next = debt->first + 1;
    return is_post_at(arrears, post, debt->next - 1) ||
           error_set(error, "whole restore: sink %zu posted %s, which was not its due", post->sink,
                     post->key);
}

bool arrears_are_paid(const struct arrears *arrears)
{
    for (size_t sink = 0; sink < MOST_SINKS; sink++) {
        if (arrears->of[sink].next < arrears->of[sink].end)
            return false;
    }
    return true;
}
