/* A stream as one transaction sees it: the untrimmed entries that are stored on its node, followed
 * by those that the transaction has added. All its memory is in the transaction's arena.
 *
 * Each change makes a copy of the struct. The copy shares the array of added entries with the
 * original, but only ever appends to it, so a savepoint can go back to the original. */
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

/* How many of the stream's entries the transaction has added, and how many are stored on the
 * node. */
static inline size_t pending_stream_own_length(const struct pending_stream *stream)
{
    return stream->head.length < stream->added_count ? stream->head.length : stream->added_count;
}

static inline uint64_t pending_stream_stored_length(const struct pending_stream *stream)
{
    return stream->head.length - pending_stream_own_length(stream);
}

/* `entry` is not copied, so it must last as long as the arena. Its id must be the highest so
 * far. */
void pending_stream_add(struct pending_stream *stream, struct slice entry, struct arena *arena);

/* The index in `added` of the first untrimmed entry whose id is at least `id`. */
size_t pending_stream_seek(const struct pending_stream *stream, struct stream_id id);

/* The value to write to the stream's key: the head, and the entries that are not yet published. */
struct slice pending_stream_encode(const struct pending_stream *stream, struct arena *arena);
