/* A stream as bytes, in accesses, in writes and in the store (docs/internals/storage.md).
 *
 * The value of a stream's key is only its head. A write of that key is the new head followed by a
 * list of the entries that it adds; the node stores those separately when the write commits. An
 * entry is its id followed by a list of fields and values. Lists are those of access_add_item.
 *
 * Bytes that are missing read as zero. */
#pragma once

#include "common/protocol/stream_id.h"
#include "common/util/arena.h"

#define STREAM_NUMBER_BYTES ((size_t)8)
#define STREAM_ID_BYTES (2 * STREAM_NUMBER_BYTES)
#define STREAM_HEAD_BYTES (STREAM_ID_BYTES + STREAM_NUMBER_BYTES)

struct stream_head {
    struct stream_id last; /* the newest entry's, even if that has been trimmed */
    uint64_t length;
};

struct stream_entry {
    struct stream_id id;
    struct slice fields;
};

/* The `key` of an ACCESS_ENTRIES. Both ends are included. */
struct stream_span {
    struct slice key; /* the user's */
    struct stream_id first;
    struct stream_id last;
};

/* Numbers and ids sort as their bytes do. Taking one removes it from the front of `bytes`. */
void stream_format_put_number(struct buffer *out, uint64_t number);
uint64_t stream_format_take_number(struct slice *bytes);
void stream_format_put_id(struct buffer *out, struct stream_id id);
struct stream_id stream_format_take_id(struct slice *bytes);

void stream_format_put_head(struct buffer *out, struct stream_head head);
struct stream_head stream_format_take_head(struct slice *bytes);

struct stream_entry stream_format_entry(struct slice bytes);

struct slice stream_format_span_key(struct stream_span span, struct arena *arena);
struct stream_span stream_format_span(struct slice key);
