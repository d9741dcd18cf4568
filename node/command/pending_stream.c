#include "node/command/pending_stream.h"

#include "common/protocol/access.h"

void pending_stream_add(struct pending_stream *stream, struct slice entry, struct arena *arena)
{
    if (stream->added_count == stream->capacity) {
        stream->capacity = 2 * stream->capacity + 1;
        struct slice *added = arena_alloc(arena, stream->capacity * sizeof *added);
        for (size_t i = 0; i < stream->added_count; i++)
            added[i] = stream->added[i];
        stream->added = added;
    }
    stream->added[stream->added_count++] = entry;
    stream->head.last = stream_format_entry(entry).id;
    stream->head.length++;
}

size_t pending_stream_seek(const struct pending_stream *stream, struct stream_id id)
{
    size_t low = stream->added_count - pending_stream_own_length(stream);
    for (size_t high = stream->added_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (stream_id_before(stream_format_entry(stream->added[middle]).id, id))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct slice pending_stream_encode(const struct pending_stream *stream, struct arena *arena)
{
    struct buffer bytes = {0};
    stream_format_put_head(&bytes, stream->head);
    for (size_t i = stream->published; i < stream->added_count; i++)
        access_add_item(&bytes, stream->added[i]);
    struct slice value = arena_copy_slice(arena, buffer_slice(&bytes));
    buffer_free(&bytes);
    return value;
}
