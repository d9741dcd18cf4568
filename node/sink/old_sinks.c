#include "node/sink/old_sinks.h"

#include "node/sink/sink_state.h"
#include "node/store/restore_flag.h"

static void put(struct store *store, struct slice key, struct sink_state state, struct arena *arena)
{
    store_put(store, &(struct write){.key = key, .value = sink_state_encode(state, arena)});
}

void old_sinks_replay(struct stream_logs *stream_logs, const struct sink_record *record)
{
    struct arena arena = {0};
    put(stream_logs->store, sink_state_key(record->name, record->stream, &arena),
        (struct sink_state){record->series, record->position, record->restored_keys}, &arena);
    arena_free(&arena);
}

/* The write commits just before the entries that are restored to the sink's stream. */
static void move_sink(struct stream_logs *stream_logs, struct slice name, struct slice value,
                      struct arena *arena)
{
    uint64_t delivered = stream_format_take_number(&value);
    uint64_t keyed = stream_format_take_number(&value);
    uint64_t series = stream_format_take_number(&value);
    uint64_t number = stream_format_take_number(&value);
    struct slice key = sink_state_key(name, value, arena);
    struct sink_state state = sink_state_read(stream_logs, key);
    if (!state.series)
        return;
    state.position = stream_log_read(stream_logs, value).end + delivered;
    state.restored_keys =
        (struct restored_key_range){series, number - state.position, state.position + keyed};
    put(stream_logs->store, key, state, arena);
}

/* When the restore ends, the sinks that it has not moved start as new ones do. */
static void note_flag(struct stream_logs *stream_logs, bool ends, struct arena *arena)
{
    struct slice keys = sink_state_keys(stream_logs->store, range_set_all(MAX_RANGES), arena);
    for (struct slice key; access_next_item(&keys, &key);) {
        /* A later restore deletes the flag, and with it the states. */
        if (store_oldest_writer(stream_logs->store, key))
            continue;
        struct sink_state state = sink_state_read(stream_logs, key);
        if (!ends)
            state.restored_keys = (struct restored_key_range){0};
        else if (!state.restored_keys.series)
            state.position = stream_log_read(stream_logs, sink_state_stream(key)).live;
        put(stream_logs->store, key, state, arena);
    }
}

void old_sinks_note_commit(struct stream_logs *stream_logs, const struct write *write)
{
    struct arena arena = {0};
    if (slice_equal(write->key, RESTORE_FLAG_OF_0_1))
        note_flag(stream_logs, write->deleted, &arena);
    else if (!write->deleted)
        move_sink(stream_logs, slice_skip(write->key, 1), write->value, &arena);
    arena_free(&arena);
}
