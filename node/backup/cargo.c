#include "node/backup/cargo.h"

#include "common/config/placement.h"
#include "common/protocol/stream_format.h"
#include "common/util/memory.h"
#include "node/backup/landing.h"

static void keep(struct cargo *cargo, struct write write)
{
    write.value = arena_copy_slice(&cargo->arena, write.value);
    cargo->items = memory_grow(cargo->items, cargo->count, &cargo->capacity, sizeof write);
    cargo->items[cargo->count++] = write;
}

void cargo_add(struct cargo *cargo, struct write write)
{
    write.key = arena_copy_slice(&cargo->arena, write.key);
    keep(cargo, write);
}

/* A write of `name` in `space`, on the node of the user's key `home`. */
static struct write write_of(struct cargo *cargo, enum space space, struct slice name,
                             struct slice home, struct slice value)
{
    char *stored = arena_alloc(&cargo->arena, name.size + 1);
    stored[0] = (char)space;
    slice_copy_to(name, stored + 1);
    return (struct write){.node = placement_locate(cargo->settings, home),
                          .key = {stored, name.size + 1},
                          .value = value};
}

static void add_pair(struct cargo *cargo, enum space space, struct item_pair pair)
{
    keep(cargo, write_of(cargo, space, pair.key, pair.key, pair.value));
}

static uint64_t total_of(const struct item_stream *stream)
{
    return stream->retained + stream->length;
}

static void add_sink(struct cargo *cargo, const struct item_stream *stream,
                     const struct item_sink *sink)
{
    struct buffer value = {0};
    landing_encode_sink(sink, stream->key, total_of(stream), &value);
    keep(cargo, write_of(cargo, SPACE_RESTORE, sink->name, stream->key, buffer_slice(&value)));
    buffer_free(&value);
}

/* A long stream grows over many transactions, each with the head that it has by then. */
static void add_head(struct cargo *cargo, const struct contents *contents)
{
    const struct item_stream *stream = &contents->stream;
    uint64_t live = contents->entries > stream->retained ? contents->entries - stream->retained : 0;
    struct buffer value = {0};
    stream_format_put_head(&value, (struct stream_head){stream->last, live});
    buffer_append_slice(&value, buffer_slice(&cargo->entries));
    cargo->entries.size = 0;

    struct write write =
        write_of(cargo, SPACE_DATA, stream->key, stream->key, buffer_slice(&value));
    write.stream = true;
    keep(cargo, write);
    buffer_free(&value);
    if (!stream->exists)
        keep(cargo, (struct write){write.node, .deleted = true, .key = write.key});
}

static void add_item(struct cargo *cargo, const struct contents *contents, const struct item *item)
{
    if (item->kind == ITEM_STRING)
        add_pair(cargo, SPACE_DATA, item->pair);
    else if (item->kind == ITEM_TOKEN)
        add_pair(cargo, SPACE_TOKEN, item->pair);
    else if (item->kind == ITEM_SINK)
        add_sink(cargo, &contents->stream, &item->sink);
    else if (item->kind == ITEM_ENTRY)
        access_add_item(&cargo->entries, item->entry);

    if ((item->kind == ITEM_STREAM || item->kind == ITEM_ENTRY) &&
        contents->entries == total_of(&contents->stream))
        add_head(cargo, contents);
}

bool cargo_unpack(struct cargo *cargo, struct contents *contents, struct problem *problem)
{
    struct item item;
    enum contents_status status;
    while ((status = contents_next(contents, &item, problem)) == CONTENTS_ITEM)
        add_item(cargo, contents, &item);
    if (cargo->entries.size)
        add_head(cargo, contents);
    return status == CONTENTS_DRAINED;
}

struct write_set cargo_writes(struct cargo *cargo)
{
    size_t places[MAX_NODES + 1] = {0};
    for (size_t i = 0; i < cargo->count; i++)
        places[cargo->items[i].node + 1]++;
    for (size_t node = 1; node < MAX_NODES; node++)
        places[node] += places[node - 1];

    struct write *sorted = arena_alloc(&cargo->arena, cargo->count * sizeof *sorted);
    for (size_t i = 0; i < cargo->count; i++)
        sorted[places[cargo->items[i].node]++] = cargo->items[i];
    return (struct write_set){.items = sorted, .count = cargo->count};
}

void cargo_clear(struct cargo *cargo)
{
    arena_free(&cargo->arena);
    buffer_free(&cargo->entries);
    free(cargo->items);
    *cargo = (struct cargo){.settings = cargo->settings};
}
