#include "node/copy/torn_streams.h"

struct search {
    const struct store *store;
    range_set ranges;
    struct buffer streams;
};

static bool add_if_stream(void *context, struct slice key, struct read_result result)
{
    struct search *search = context;
    if (key.data[0] != SPACE_DATA)
        return false;
    if (result.type == VALUE_STREAM &&
        range_set_has(search->ranges, store_range_of(search->store, key)))
        access_add_item(&search->streams, slice_skip(key, 1));
    return true;
}

void torn_streams_mend(struct stream_logs *stream_logs, range_set ranges)
{
    struct search search = {stream_logs->store, .ranges = ranges};
    store_walk(stream_logs->store, (struct slice){&(char){SPACE_DATA}, 1}, add_if_stream, &search);
    for (struct slice key, keys = buffer_slice(&search.streams); access_next_item(&keys, &key);)
        stream_log_mend(stream_logs, key);
    buffer_free(&search.streams);
}
