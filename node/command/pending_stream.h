/* A stream as one transaction sees it: the newest of the entries that its node has, and then those
 * that the transaction has added.
 *
 * The struct is copied on every change. A copy shares the list of added entries with the original,
 * but only ever extends it, so a savepoint can go back to the original. */
#pragma once

#include "common/protocol/stream_format.h"

/* A zeroed one is a new stream. */
struct pending_stream {
    struct stream_head head;
    struct slice *added; /* trimmed ones too, since a sink must get those */
    size_t added_count;
    size_t capacity;
    size_t published; /* this many of `added` have been sent to the node already */
};

/* How many of the stream's entries are among the added ones, and how many on the node. */
static inline size_t pending_stream_own_length(const struct pending_stream *stream)
{
    return stream->head.length < stream->added_count ? stream->head.length : stream->added_count;
}

static inline uint64_t pending_stream_stored_length(const struct pending_stream *stream)
{
    return stream->head.length - pending_stream_own_length(stream);
}

/* `entry` lasts as long as the arena, and has the highest id so far. */
void pending_stream_add(struct pending_stream *stream, struct slice entry, struct arena *arena);

/* The place in `added` of the first of the stream's own entries that is not before `id`. */
size_t pending_stream_seek(const struct pending_stream *stream, struct stream_id id);

/* The value to write. */
struct slice pending_stream_encode(const struct pending_stream *stream, struct arena *arena);
