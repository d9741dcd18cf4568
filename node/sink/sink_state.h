/* What is stored of a sink. It is one stored key in the range of the sink's stream, so it is
 * logged, copied and rebuilt like the stream itself. */
#pragma once

#include "common/backup/item.h"
#include "node/store/stream_log.h"

struct sink_state {
    uint64_t series;   /* random, and part of each idempotency key; 0 until the sink has started */
    uint64_t position; /* the number of the next entry to post, in the stream's log */
    struct restored_key_range restored_keys;
};

/* SPACE_SINK, the name in lower case, a zero byte, and the stream's key. */
struct slice sink_state_key(struct slice name, struct slice stream, struct arena *arena);
struct slice sink_state_name(struct slice key);
struct slice sink_state_stream(struct slice key);

/* The keys of the committed states in some ranges, in order, for access_next_item. */
struct slice sink_state_keys(struct store *store, range_set ranges, struct arena *arena);

/* The committed state. For a sink that has not started, that is where it would start now: where a
 * restore has put it, or else at the stream's first entry. */
struct sink_state sink_state_read(struct stream_logs *stream_logs, struct slice key);

struct slice sink_state_encode(struct sink_state state, struct arena *arena);

/* The state that a restore stores. The stream's log must get no other entries than the backup's
 * until the sink has started. */
struct sink_state sink_state_of_item(const struct item_sink *item);

/* The sink as a backup has it, if its stream's log ends at `end`. */
struct item_sink sink_state_item(struct sink_state state, struct slice name, uint64_t end);
