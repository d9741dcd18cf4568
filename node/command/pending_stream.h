/* A stream as one transaction sees it: the newest of the entries that its node has, and then those
 * that the transaction has added.
 *
 * A draft is a value. A changed copy shares the list of added entries with the original, but only
 * ever extends it, so a savepoint can go back to the original. */
#pragma once

#include "common/protocol/stream_format.h"

/* A zeroed draft is a new stream. */
struct pending_stream {
    struct stream_head head;
    struct slice *added; /* trimmed ones too, since a sink must get those */
    size_t added_count;
    size_t capacity;
    size_t published; /* the first so many are not to be written again */
};

/* How many of the stream's entries are among the added ones, and how many on the node. */
static inline size_t pending_stream_own_length(const struct pending_stream *pending_stream)
{
    return pending_stream->head.length < pending_stream->added_count ? pending_stream->head.length
                                                                     : pending_stream->added_count;
}

static inline uint64_t pending_stream_stored_length(const struct pending_stream *pending_stream)
{
    return pending_stream->head.length - pending_stream_own_length(pending_stream);
}

/* `entry` lasts as long as the arena, and has the highest id so far. */
void pending_stream_add(struct pending_stream *pending_stream, struct slice entry,
                        struct arena *arena);

/* The place in `added` of the first of the stream's own entries that is not before `id`. */
size_t pending_stream_seek(const struct pending_stream *pending_stream, struct stream_id id);

/* The value to write. */
struct slice pending_stream_encode(const struct pending_stream *pending_stream,
                                   struct arena *arena);
