#include "node/backup/export.h"

#include "common/backup/item.h"
#include "node/backup/backups.h"
#include "node/backup/frozen_store.h"
#include "node/store/token.h"

struct export
{
    struct frozen_store frozen;
    struct stream_logs stream_logs; /* their store is over `frozen` */
    const struct token_expiry *token_expiry;
    micros run_time; /* when `frozen` was made */
    range_set ranges;
    uint64_t key_count;
    struct sink *sinks; /* those in `ranges`, with their states */
    size_t sink_count;

    /* First come the deleted streams that sinks still need: a string may now have such a stream's
     * key, and must be restored after it. Then come the stored keys, in order. */
    size_t next_sink;
    struct buffer next_key; /* empty after the last */

    struct buffer stream; /* the key whose entries are under way */
    uint64_t next_entry;
    uint64_t end_entry;

    /* The page that is being filled. */
    struct buffer *page;
    size_t work_left;
};

struct export *export_create(struct backups *backups, range_set ranges)
{
    struct export *export = memory_zeroed(sizeof *export);
    frozen_store_init(&export->frozen, backups->store, backups->checkpoint_store);
    export->stream_logs.store = store_create(&export->frozen.reader, &backups->runtime->hash_key,
                                             backups->runtime->settings);
    export->token_expiry = backups->token_expiry;
    export->run_time = run_time_now(backups->token_expiry->run_time);
    export->ranges = ranges;
    export->key_count = store_key_count(backups->store, ranges);
    const struct sinks *sinks = backups->sinks;
    export->sinks = arena_alloc(&export->frozen.arena, sinks->count * sizeof *export->sinks);
    for (size_t i = 0; i < sinks->count; i++) {
        struct sink sink = sinks->items[i];
        if (!range_set_has(ranges, sink.range))
            continue;
        sink.state = sink_state_read(&export->stream_logs, sink.key);
        export->sinks[export->sink_count++] = sink;
    }
    buffer_append(&export->next_key, &(char){SPACE_DATA}, 1);
    return export;
}

void export_destroy(struct export *export)
{
    store_destroy(export->stream_logs.store);
    stream_log_free(&export->stream_logs);
    frozen_store_free(&export->frozen);
    buffer_free(&export->next_key);
    buffer_free(&export->stream);
    free(export);
}

uint64_t export_key_count(const struct export *export)
{
    return export->key_count;
}

static void spend(struct export *export, size_t work)
{
    export->work_left -= work < export->work_left ? work : export->work_left;
}

static void emit(struct export *export, const struct item *item)
{
    size_t before = export->page->size;
    item_encode(item, export->page);
    spend(export, export->page->size - before);
}

static bool is_sink_of(const struct sink *sink, struct slice key)
{
    return slice_equal(sink->settings->stream, key);
}

static void begin_stream(struct export *export, struct slice key, bool exists)
{
    struct stream_log stream_log = stream_log_read(&export->stream_logs, key);
    uint64_t first = stream_log.live;
    for (size_t i = 0; i < export->sink_count; i++) {
        if (is_sink_of(&export->sinks[i], key) && export->sinks[i].state.position < first)
            first = export->sinks[i].state.position;
    }
    if (!exists && first == stream_log.end)
        return;

    struct item_stream stream = {key, exists, stream_log.last, stream_log.live - first,
                                 stream_log.end - stream_log.live};
    emit(export, &(struct item){ITEM_STREAM, .stream = stream});
    for (size_t i = 0; i < export->sink_count; i++) {
        const struct sink *sink = &export->sinks[i];
        if (!is_sink_of(sink, key))
            continue;
        struct item_sink item =
            sink_state_item(sink->state, slice_of(sink->settings->name), stream_log.end);
        emit(export, &(struct item){ITEM_SINK, .sink = item});
    }
    export->stream.size = 0;
    buffer_append_slice(&export->stream, key);
    export->next_entry = first;
    export->end_entry = stream_log.end;
}

static void begin_stream_if_deleted(struct export *export, size_t sink)
{
    struct slice key = export->sinks[sink].settings->stream;
    for (size_t earlier = 0; earlier < sink; earlier++) {
        if (is_sink_of(&export->sinks[earlier], key))
            return;
    }
    struct buffer stored = {0};
    buffer_append(&stored, &(char){SPACE_DATA}, 1);
    buffer_append_slice(&stored, key);
    if (store_read(export->stream_logs.store, buffer_slice(&stored)).type != VALUE_STREAM)
        begin_stream(export, key, false);
    buffer_free(&stored);
}

static void emit_token(struct export *export, struct item_pair token)
{
    micros life = token_expiry_life_left(export->token_expiry, token.value, export->run_time);
    if (life == 0) {
        spend(export, token.key.size + TOKEN_HEADING_BYTES);
        return;
    }
    struct buffer value = {0};
    token_encode(&value, life, token_payload(token.value));
    emit(export, &(struct item){ITEM_TOKEN, .pair = {token.key, buffer_slice(&value)}});
    buffer_free(&value);
}

static bool emit_key(void *context, struct slice key, struct read_result result)
{
    _Static_assert(SPACE_DATA < SPACE_TOKEN, "tokens come last");
    struct export *export = context;
    struct item_pair pair = {slice_skip(key, 1), result.value};
    if (export->work_left == 0 || export->next_entry < export->end_entry) {
        buffer_append_slice(&export->next_key, key);
        return false;
    }
    if (key.data[0] != SPACE_DATA && key.data[0] != SPACE_TOKEN) {
        buffer_append(&export->next_key, &(char){SPACE_TOKEN}, 1);
        return false;
    }
    if (!range_set_has(export->ranges, store_range_of(export->stream_logs.store, key)))
        spend(export, key.size + result.value.size);
    else if (key.data[0] == SPACE_TOKEN)
        emit_token(export, pair);
    else if (result.type == VALUE_STREAM)
        begin_stream(export, pair.key, true);
    else
        emit(export, &(struct item){ITEM_STRING, .pair = pair});
    return true;
}

static void emit_keys(struct export *export)
{
    struct buffer first = export->next_key;
    export->next_key = (struct buffer){0};
    store_walk(export->stream_logs.store, buffer_slice(&first), emit_key, export);
    buffer_free(&first);
}

static void emit_entry(struct export *export)
{
    struct slice entry =
        stream_log_entry(&export->stream_logs, buffer_slice(&export->stream), export->next_entry++);
    emit(export, &(struct item){ITEM_ENTRY, .entry = entry});
}

static bool has_more(const struct export *export)
{
    return export->next_key.size || export->next_entry < export->end_entry;
}

bool export_fill(struct export *export, size_t bytes, struct buffer *page)
{
    export->page = page;
    export->work_left = bytes;
    while (export->work_left && has_more(export)) {
        if (export->next_entry < export->end_entry)
            emit_entry(export);
        else if (export->next_sink < export->sink_count)
            begin_stream_if_deleted(export, export->next_sink++);
        else
            emit_keys(export);
    }
    return has_more(export);
}
