#include "common/backup/backup_reader.h"

#include <endian.h>
#include <inttypes.h>

#include "common/protocol/access.h"
#include "common/protocol/stream_format.h"

enum {
    LEAST_TOKEN_BYTES = 8 /* its life */
};

void backup_reader_add(struct backup_reader *reader, struct slice piece)
{
    if (reader->used)
        buffer_consume(&reader->input, reader->used);
    reader->used = 0;
    buffer_append_slice(&reader->input, piece);
}

static uint64_t entries_left(const struct backup_reader *reader)
{
    return reader->stream.retained + reader->stream.length - reader->entries;
}

static bool check_key(struct slice key, struct error *error)
{
    return key.size <= LIMIT_KEY_BYTES ||
           error_set(error, "the key %s is too long", slice_quote(key).text);
}

static bool check_stream(struct backup_reader *reader, const struct item_stream *stream,
                         struct error *error)
{
    if (stream->length > INT64_MAX || stream->retained > INT64_MAX ||
        (stream->length && !stream->exists))
        return error_set(error, "the stream %s has an impossible length",
                         slice_quote(stream->key).text);
    reader->stream_key.size = 0;
    buffer_append_slice(&reader->stream_key, stream->key);
    reader->stream = *stream;
    reader->stream.key = buffer_slice(&reader->stream_key);
    reader->entries = 0;
    reader->latest_id = STREAM_ID_LEAST;
    reader->keys += stream->exists;
    return check_key(stream->key, error);
}

static bool check_sink(const struct backup_reader *reader, const struct item_sink *sink,
                       struct error *error)
{
    bool fits = reader->counts[ITEM_STREAM] && reader->entries == 0 &&
                sink->lag <= entries_left(reader) && sink->keyed <= sink->lag;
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
static bool check_entry(struct backup_reader *reader, struct slice entry, struct error *error)
{
    const struct item_stream *stream = &reader->stream;
    if (entries_left(reader) == 0)
        return error_set(error, "an entry belongs to no stream");
    if (!is_well_formed(entry))
        return error_set(error, "an entry of %s is malformed", slice_quote(stream->key).text);
    if (reader->entries++ < stream->retained)
        return true;
    struct stream_id id = stream_format_entry(entry).id;
    bool rises = stream_id_before(reader->latest_id, id) && !stream_id_before(stream->last, id);
    reader->latest_id = id;
    return rises || error_set(error, "the entry %s of %s is out of order", stream_id_name(id).text,
                              slice_quote(stream->key).text);
}

static bool check_item(struct backup_reader *reader, const struct item *item, struct error *error)
{
    if ((item->kind == ITEM_HEADING) != (reader->counts[ITEM_HEADING] == 0))
        return error_set(error, "the heading is not in its place");
    if (entries_left(reader) && item->kind != ITEM_SINK && item->kind != ITEM_ENTRY)
        return error_set(error, "the stream %s lacks entries",
                         slice_quote(reader->stream.key).text);

    switch ((enum item_kind)item->kind) {
    case ITEM_HEADING:
        reader->heading = item->heading;
        return true;
    case ITEM_STRING:
        reader->keys++;
        return item->pair.value.size <= LIMIT_VALUE_BYTES
                   ? check_key(item->pair.key, error)
                   : error_set(error, "the value of %s is too long",
                               slice_quote(item->pair.key).text);
    case ITEM_TOKEN:
        return item->pair.value.size >= LEAST_TOKEN_BYTES
                   ? check_key(item->pair.key, error)
                   : error_set(error, "the token %s has no life", slice_quote(item->pair.key).text);
    case ITEM_STREAM:
        return check_stream(reader, &item->stream, error);
    case ITEM_SINK:
        return check_sink(reader, &item->sink, error);
    case ITEM_ENTRY:
        return check_entry(reader, item->entry, error);
    default:
        return reader->keys == reader->heading.keys ||
               error_set(error, "it has %" PRIu64 " keys, but its heading promises %" PRIu64,
                         reader->keys, reader->heading.keys);
    }
}

static bool announces_too_much(struct slice input)
{
    uint32_t size = 0;
    if (input.size >= sizeof size)
        memcpy(&size, input.data, sizeof size);
    return le32toh(size) > ITEM_MAX_BYTES;
}

enum backup_reader_status backup_reader_next(struct backup_reader *reader, struct item *item,
                                             struct error *error)
{
    struct slice input = slice_skip(buffer_slice(&reader->input), reader->used);
    struct slice bytes;
    if (input.size && backup_reader_has_ended(reader)) {
        error_set(error, "something follows its end");
    } else if (announces_too_much(input)) {
        error_set(error, "an item is too long");
    } else if (!access_next_item(&input, &bytes)) {
        return BACKUP_READER_DRAINED;
    } else if (!item_decode(item, bytes)) {
        error_set(error, "an item is malformed");
    } else if (check_item(reader, item, error)) {
        reader->used = reader->input.size - input.size;
        reader->counts[item->kind]++;
        return BACKUP_READER_ITEM;
    }
    return BACKUP_READER_BAD;
}

bool backup_reader_check(struct backup_reader *reader, struct slice piece, struct error *error)
{
    backup_reader_add(reader, piece);
    struct item item;
    enum backup_reader_status status;
    while ((status = backup_reader_next(reader, &item, error)) == BACKUP_READER_ITEM)
        continue;
    return status == BACKUP_READER_DRAINED;
}

void backup_reader_free(struct backup_reader *reader)
{
    buffer_free(&reader->stream_key);
    buffer_free(&reader->input);
}
