#include "common/backup/backup_reader.h"

#include <endian.h>
#include <inttypes.h>

#include "common/protocol/access.h"
#include "common/protocol/stream_format.h"

enum {
    LEAST_TOKEN_BYTES = 8 /* its expiry */
};

void backup_reader_add(struct backup_reader *contents, struct slice piece)
{
    if (contents->used)
        buffer_consume(&contents->input, contents->used);
    contents->used = 0;
    buffer_append_slice(&contents->input, piece);
}

static uint64_t entries_left(const struct backup_reader *contents)
{
    return contents->stream.retained + contents->stream.length - contents->entries;
}

static bool check_key(struct slice key, struct error *error)
{
    return key.size <= LIMIT_KEY_BYTES ||
           error_set(error, "the key %s is too long", slice_quote(key).text);
}

static bool check_stream(struct backup_reader *contents, const struct item_stream *stream,
                         struct error *error)
{
    if (stream->length > INT64_MAX || stream->retained > INT64_MAX ||
        (stream->length && !stream->exists))
        return error_set(error, "the stream %s has an impossible length",
                         slice_quote(stream->key).text);
    contents->stream_key.size = 0;
    buffer_append_slice(&contents->stream_key, stream->key);
    contents->stream = *stream;
    contents->stream.key = buffer_slice(&contents->stream_key);
    contents->entries = 0;
    contents->latest_id = STREAM_ID_LEAST;
    contents->keys += stream->exists;
    return check_key(stream->key, error);
}

static bool check_sink(const struct backup_reader *contents, const struct item_sink *sink,
                       struct error *error)
{
    bool fits = contents->counts[ITEM_STREAM] && contents->entries == 0 &&
                sink->lag <= entries_left(contents) && sink->keyed <= sink->lag;
    return (fits && sink->name.size > 0 && sink->name.size <= LIMIT_KEY_BYTES) ||
           error_set(error, "the sink %s does not fit its stream", slice_quote(sink->name).text);
}

static bool is_well_formed(struct slice entry)
{
    if (entry.size <= STREAM_ID_BYTES || entry.size > LIMIT_ENTRY_BYTES)
        return false;
    struct slice fields = stream_format_entry(entry).fields;
    size_t count = 0;
    for (struct slice field; access_next_item(&fields, &field);)
        count++;
    return fields.size == 0 && count % 2 == 0;
}

/* Retained entries may be of streams that the key held before, so their ids need not rise. */
static bool check_entry(struct backup_reader *contents, struct slice entry, struct error *error)
{
    const struct item_stream *stream = &contents->stream;
    if (entries_left(contents) == 0)
        return error_set(error, "an entry belongs to no stream");
    if (!is_well_formed(entry))
        return error_set(error, "an entry of %s is malformed", slice_quote(stream->key).text);
    if (contents->entries++ < stream->retained)
        return true;
    struct stream_id id = stream_format_entry(entry).id;
    bool rises = stream_id_before(contents->latest_id, id) && !stream_id_before(stream->last, id);
    contents->latest_id = id;
    return rises || error_set(error, "the entry %s of %s is out of order", stream_id_name(id).text,
                              slice_quote(stream->key).text);
}

static bool check_item(struct backup_reader *contents, const struct item *item, struct error *error)
{
    if ((item->kind == ITEM_HEADING) != (contents->counts[ITEM_HEADING] == 0))
        return error_set(error, "the heading is not in its place");
    if (entries_left(contents) && item->kind != ITEM_SINK && item->kind != ITEM_ENTRY)
        return error_set(error, "the stream %s lacks entries",
                         slice_quote(contents->stream.key).text);

    switch ((enum item_kind)item->kind) {
    case ITEM_HEADING:
        contents->heading = item->heading;
        return true;
    case ITEM_STRING:
        contents->keys++;
        return item->pair.value.size <= LIMIT_VALUE_BYTES
                   ? check_key(item->pair.key, error)
                   : error_set(error, "the value of %s is too long",
                               slice_quote(item->pair.key).text);
    case ITEM_TOKEN:
        return item->pair.value.size >= LEAST_TOKEN_BYTES
                   ? check_key(item->pair.key, error)
                   : error_set(error, "the token %s has no expiry",
                               slice_quote(item->pair.key).text);
    case ITEM_STREAM:
        return check_stream(contents, &item->stream, error);
    case ITEM_SINK:
        return check_sink(contents, &item->sink, error);
    case ITEM_ENTRY:
        return check_entry(contents, item->entry, error);
    default:
        return contents->keys == contents->heading.keys ||
               error_set(error, "it has %" PRIu64 " keys, but its heading promises %" PRIu64,
                         contents->keys, contents->heading.keys);
    }
}

static bool announces_too_much(struct slice input)
{
    uint32_t size = 0;
    if (input.size >= sizeof size)
        memcpy(&size, input.data, sizeof size);
    return le32toh(size) > ITEM_MOST_BYTES;
}

enum backup_reader_status backup_reader_next(struct backup_reader *contents, struct item *item,
                                             struct error *error)
{
    struct slice input = slice_skip(buffer_slice(&contents->input), contents->used);
    struct slice bytes;
    if (input.size && backup_reader_has_ended(contents)) {
        error_set(error, "something follows its end");
    } else if (announces_too_much(input)) {
        error_set(error, "an item is too long");
    } else if (!access_next_item(&input, &bytes)) {
        return BACKUP_READER_DRAINED;
    } else if (!item_decode(item, bytes)) {
        error_set(error, "an item is malformed");
    } else if (check_item(contents, item, error)) {
        contents->used = contents->input.size - input.size;
        contents->counts[item->kind]++;
        return BACKUP_READER_ITEM;
    }
    return BACKUP_READER_BAD;
}

bool backup_reader_check(struct backup_reader *contents, struct slice piece, struct error *error)
{
    backup_reader_add(contents, piece);
    struct item item;
    enum backup_reader_status status;
    while ((status = backup_reader_next(contents, &item, error)) == BACKUP_READER_ITEM)
        continue;
    return status == BACKUP_READER_DRAINED;
}

void backup_reader_free(struct backup_reader *contents)
{
    buffer_free(&contents->stream_key);
    buffer_free(&contents->input);
}
