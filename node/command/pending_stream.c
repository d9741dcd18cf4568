#include "node/command/pending_stream.h"

#include "common/protocol/access.h"

void pending_stream_add(struct pending_stream *pending_stream, struct slice entry,
                        struct arena *arena)
{
    if (pending_stream->added_count == pending_stream->capacity) {
        pending_stream->capacity = 2 * pending_stream->capacity + 1;
        struct slice *added = arena_alloc(arena, pending_stream->capacity * sizeof *added);
        for (size_t i = 0; i < pending_stream->added_count; i++)
            added[i] = pending_stream->added[i];
        pending_stream->added = added;
    }
    pending_stream->added[pending_stream->added_count++] = entry;
    pending_stream->head.last = stream_format_entry(entry).id;
    pending_stream->head.length++;
}

size_t pending_stream_seek(const struct pending_stream *pending_stream, struct stream_id id)
{
    size_t low = pending_stream->added_count - pending_stream_own_length(pending_stream);
    for (size_t high = pending_stream->added_count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (stream_id_before(stream_format_entry(pending_stream->added[middle]).id, id))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct slice pending_stream_encode(const struct pending_stream *pending_stream, struct arena *arena)
{
    struct buffer bytes = {0};
    stream_format_put_head(&bytes, pending_stream->head);
    for (size_t i = pending_stream->published; i < pending_stream->added_count; i++)
        access_add_item(&bytes, pending_stream->added[i]);
    struct slice value = arena_copy_slice(arena, buffer_slice(&bytes));
    buffer_free(&bytes);
    return value;
}
