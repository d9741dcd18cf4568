#include "node/backup/restore_writes.h"

#include <strings.h>

#include "common/config/placement.h"
#include "common/protocol/stream_format.h"
#include "common/util/memory.h"
#include "node/sink/sink_state.h"

static void keep(struct restore_writes *pending, struct write write)
{
    write.value = arena_copy_slice(&pending->arena, write.value);
    pending->items = memory_grow(pending->items, pending->count, &pending->capacity, sizeof write);
    pending->items[pending->count++] = write;
}

void restore_writes_add(struct restore_writes *pending, struct write write)
{
    write.key = arena_copy_slice(&pending->arena, write.key);
    keep(pending, write);
}

static struct write write_of(struct restore_writes *pending, enum space space, struct slice name,
                             struct slice value)
{
    char *stored = arena_alloc(&pending->arena, name.size + 1);
    stored[0] = (char)space;
    slice_copy_to(name, stored + 1);
    return (struct write){.range = placement_locate(pending->settings, name),
                          .key = {stored, name.size + 1},
                          .value = value};
}

static void add_pair(struct restore_writes *pending, enum space space, struct item_pair pair)
{
    keep(pending, write_of(pending, space, pair.key, pair.value));
}

static uint64_t total_of(const struct item_stream *stream)
{
    return stream->retained + stream->length;
}

/* The position of a sink that this cluster lacks is dropped. */
static void add_sink(struct restore_writes *pending, const struct item_stream *stream,
                     const struct item_sink *item)
{
    const struct settings *settings = pending->settings;
    for (size_t i = 0; i < settings->sink_count; i++) {
        struct slice name = slice_of(settings->sinks[i].name);
        if (name.size == item->name.size &&
            strncasecmp(name.data, item->name.data, name.size) == 0 &&
            slice_equal(stream->key, settings->sinks[i].stream))
            keep(pending, (struct write){
                              .range = placement_locate(settings, stream->key),
                              .key = sink_state_key(name, stream->key, &pending->arena),
                              .value = sink_state_encode(sink_state_of_item(item), &pending->arena),
                          });
    }
}

/* A long stream is restored by many transactions. Each writes some entries, and the stream's head
 * as of the last of them. */
static void add_head(struct restore_writes *pending, const struct backup_reader *reader)
{
    const struct item_stream *stream = &reader->stream;
    uint64_t live = reader->entries > stream->retained ? reader->entries - stream->retained : 0;
    struct buffer value = {0};
    stream_format_put_head(&value, (struct stream_head){stream->last, live});
    buffer_append_slice(&value, buffer_slice(&pending->entries));
    pending->entries.size = 0;

    struct write write = write_of(pending, SPACE_DATA, stream->key, buffer_slice(&value));
    write.type = VALUE_STREAM;
    keep(pending, write);
    buffer_free(&value);
    if (!stream->exists)
        keep(pending, (struct write){write.range, .deleted = true, .key = write.key});
}

static void add_item(struct restore_writes *pending, const struct backup_reader *reader,
                     const struct item *item)
{
    if (item->kind == ITEM_STRING)
        add_pair(pending, SPACE_DATA, item->pair);
    else if (item->kind == ITEM_TOKEN)
        add_pair(pending, SPACE_TOKEN, item->pair);
    else if (item->kind == ITEM_SINK)
        add_sink(pending, &reader->stream, &item->sink);
    else if (item->kind == ITEM_ENTRY)
        access_add_item(&pending->entries, item->entry);

    if ((item->kind == ITEM_STREAM || item->kind == ITEM_ENTRY) &&
        reader->entries == total_of(&reader->stream))
        add_head(pending, reader);
}

bool restore_writes_unpack(struct restore_writes *pending, struct backup_reader *reader,
                           struct error *error)
{
    struct item item;
    enum backup_reader_status status;
    while ((status = backup_reader_next(reader, &item, error)) == BACKUP_READER_ITEM)
        add_item(pending, reader, &item);
    if (pending->entries.size)
        add_head(pending, reader);
    return status == BACKUP_READER_DRAINED;
}

struct write_set restore_writes_take(struct restore_writes *pending)
{
    size_t places[MAX_RANGES + 1] = {0};
    for (size_t i = 0; i < pending->count; i++)
        places[pending->items[i].range + 1]++;
    for (size_t range = 1; range < MAX_RANGES; range++)
        places[range] += places[range - 1];

    struct write *sorted = arena_alloc(&pending->arena, pending->count * sizeof *sorted);
    for (size_t i = 0; i < pending->count; i++)
        sorted[places[pending->items[i].range]++] = pending->items[i];
    return (struct write_set){.items = sorted, .count = pending->count};
}

void restore_writes_clear(struct restore_writes *pending)
{
    arena_free(&pending->arena);
    buffer_free(&pending->entries);
    free(pending->items);
    *pending = (struct restore_writes){.settings = pending->settings};
}
