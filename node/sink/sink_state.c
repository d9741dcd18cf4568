#include "node/sink/sink_state.h"

#include <ctype.h>

struct slice sink_state_key(struct slice name, struct slice stream, struct arena *arena)
{
    size_t size = 1 + name.size + 1 + stream.size;
    char *key = arena_alloc(arena, size);
    key[0] = SPACE_SINK;
    for (size_t i = 0; i < name.size; i++)
        key[1 + i] = (char)tolower((unsigned char)name.data[i]);
    slice_copy_to(stream, key + size - stream.size);
    return (struct slice){key, size};
}

struct slice sink_state_name(struct slice key)
{
    return (struct slice){key.data + 1, strnlen(key.data + 1, key.size - 1)};
}

struct slice sink_state_stream(struct slice key)
{
    return slice_skip(key, 1 + sink_state_name(key).size + 1);
}

static bool list_key(void *list, struct slice key, struct read_result result)
{
    (void)result;
    if (key.data[0] == SPACE_SINK)
        access_add_item(list, key);
    return key.data[0] == SPACE_SINK;
}

struct slice sink_state_keys(struct store *store, range_set ranges, struct arena *arena)
{
    struct buffer all = {0};
    struct buffer wanted = {0};
    store_walk(store, (struct slice){&(char){SPACE_SINK}, 1}, list_key, &all);
    for (struct slice key, rest = buffer_slice(&all); access_next_item(&rest, &key);) {
        if (range_set_has(ranges, store_range_of(store, key)) &&
            store_read_committed(store, key).present)
            access_add_item(&wanted, key);
    }
    struct slice list = arena_copy_slice(arena, buffer_slice(&wanted));
    buffer_free(&all);
    buffer_free(&wanted);
    return list;
}

/* A restore does not know the numbers that its entries get. So in a stored state with no series,
 * positions count from the end of the stream's log, modulo 2^64. */
struct sink_state sink_state_of_item(const struct item_sink *item)
{
    uint64_t position = 0 - item->lag;
    return (struct sink_state){
        .position = position,
        .restored_keys = {item->series, item->number - position, position + item->keyed},
    };
}

struct sink_state sink_state_read(struct stream_logs *stream_logs, struct slice key)
{
    struct read_result stored = store_read_committed(stream_logs->store, key);
    struct sink_state state;
    state.series = stream_format_take_number(&stored.value);
    state.position = stream_format_take_number(&stored.value);
    state.restored_keys.series = stream_format_take_number(&stored.value);
    state.restored_keys.shift = stream_format_take_number(&stored.value);
    state.restored_keys.until = stream_format_take_number(&stored.value);
    if (state.series)
        return state;

    struct stream_log stream_log = stream_log_read(stream_logs, sink_state_stream(key));
    if (!stored.present)
        return (struct sink_state){.position = stream_log.live};
    state.position += stream_log.end;
    state.restored_keys.shift -= stream_log.end;
    state.restored_keys.until += stream_log.end;
    return state;
}

struct slice sink_state_encode(struct sink_state state, struct arena *arena)
{
    struct buffer bytes = {0};
    stream_format_put_number(&bytes, state.series);
    stream_format_put_number(&bytes, state.position);
    stream_format_put_number(&bytes, state.restored_keys.series);
    stream_format_put_number(&bytes, state.restored_keys.shift);
    stream_format_put_number(&bytes, state.restored_keys.until);
    struct slice value = arena_copy_slice(arena, buffer_slice(&bytes));
    buffer_free(&bytes);
    return value;
}

struct item_sink sink_state_item(struct sink_state state, struct slice name, uint64_t end)
{
    uint64_t lag = end > state.position ? end - state.position : 0;
    struct item_sink item = {name, lag, state.series ? lag : 0, state.series, state.position};
    if (state.position < state.restored_keys.until) {
        item.keyed = state.restored_keys.until - state.position;
        item.series = state.restored_keys.series;
        item.number += state.restored_keys.shift;
    }
    return item;
}
