/* What a backup is made of, on the client port and in the file (docs/internals/storage.md).
 *
 * A backup is a heading, any number of strings, tokens and streams, and an end. A stream is
 * followed by its sinks and then by its entries. No item names a node, so that a cluster of any
 * size can take them. Each is a unit of codec.h, framed as by access_add_item. */
#pragma once

#include "common/protocol/codec.h"
#include "common/protocol/limits.h"
#include "common/protocol/stream_id.h"
#include "common/util/clock.h"

/* Of the items and of the file around them. A reader skips an item's unknown trailing fields, so a
 * new field that a restore must not lose needs a new version, as does a new kind of item. */
#define ITEM_VERSION 1

/* The largest is a token, which holds the reply of a whole transaction. */
#define ITEM_MAX_BYTES (LIMIT_TXN_BYTES + 2 * LIMIT_KEY_BYTES)

/* Items travel in pieces of at most this size, which may cut them anywhere. */
#define ITEM_PIECE_BYTES ((size_t)512 * 1024)

enum item_kind {
    ITEM_HEADING,
    ITEM_STRING,
    ITEM_TOKEN,
    ITEM_STREAM,
    ITEM_SINK,
    ITEM_ENTRY,
    ITEM_END,
    ITEM_KINDS,
};

struct item_heading {
    micros taken_at; /* on the wall clock */
    uint64_t nodes;
    uint64_t keys;
};

/* A token's value is as in node/store/token.h. */
struct item_pair {
    struct slice key;
    struct slice value;
};

struct item_stream {
    struct slice key;
    bool exists; /* if not, the item only serves sinks, and the key may now hold a string */
    struct stream_id last;
    uint64_t retained; /* entries that only sinks still need; they come first */
    uint64_t length;
};

struct item_sink {
    struct slice name;
    uint64_t lag; /* it has yet to deliver so many of the newest entries */

    /* The first `keyed` of those have idempotency keys in this series, from this number on. */
    uint64_t keyed;
    uint64_t series;
    uint64_t number;
};

struct item {
    uint8_t kind;
    union {
        struct item_heading heading;
        struct item_pair pair; /* STRING, TOKEN */
        struct item_stream stream;
        struct item_sink sink;
        struct slice entry; /* as in stream_format.h */
    };
};

/* Appends the item in its frame. */
void item_encode(const struct item *item, struct buffer *out);

/* Reads what one frame holds. The item points into `bytes`. */
bool item_decode(struct item *item, struct slice bytes);
