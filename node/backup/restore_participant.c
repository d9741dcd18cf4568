#include "node/backup/restore_participant.h"

#include "node/state.h"

enum {
    LEFTOVER_BYTES = 128 * 1024 /* in one answer */
};

void restore_participant_init(struct node *node)
{
    node->restore.underway = store_read_committed(node->store, RESTORE_FLAG).present;
}

void restore_participant_encode_sink(const struct item_sink *sink, struct slice stream,
                                     uint64_t total, struct buffer *value)
{
    stream_format_put_number(value, total - sink->lag);
    stream_format_put_number(value, sink->keyed);
    stream_format_put_number(value, sink->series);
    stream_format_put_number(value, sink->number);
    buffer_append_slice(value, stream);
}

static void move_sink(struct node *node, struct slice name, struct slice value)
{
    uint64_t delivered = stream_format_take_number(&value);
    uint64_t keyed = stream_format_take_number(&value);
    uint64_t series = stream_format_take_number(&value);
    uint64_t number = stream_format_take_number(&value);
    uint64_t position = stream_log_read(&node->stream_logs, value).end + delivered;
    sinks_inherit(node, name, value, position,
                  (struct restored_key_range){series, number - position, position + keyed});
}

void restore_participant_commit(struct node *node, struct write write)
{
    if (write.key.size > RESTORE_FLAG.size) {
        if (!write.deleted)
            move_sink(node, slice_skip(write.key, 1), write.value);
        return;
    }
    node->restore.underway = !write.deleted;
    if (node->restore.underway)
        sinks_begin_restore(node);
    else
        sinks_end_restore(node);
}

static bool list_leftover(void *context, struct slice key, struct read_result reading)
{
    (void)reading;
    struct buffer *list = context;
    access_add_item(list, key);
    return list->size < LEFTOVER_BYTES;
}

void restore_participant_answer(struct node *node, struct access *access, struct arena *arena)
{
    _Static_assert(SPACE_STREAM_LOG < SPACE_RESTORE && SPACE_RESTORE < SPACE_TOKEN,
                   "only leftovers follow the flag");
    struct slice id = store_read_committed(node->store, RESTORE_FLAG).value;
    access->answer.restore.id = stream_format_take_number(&id);
    access->answer.restore.sinks_behind = sinks_are_behind(node);

    struct buffer leftovers = {0};
    if (access->key.size)
        store_walk(node->store, access->key, list_leftover, &leftovers);
    access->answer.restore.leftovers = arena_copy_slice(arena, buffer_slice(&leftovers));
    buffer_free(&leftovers);
}

enum restore_participant_passage restore_participant_admit(struct node *node,
                                                           struct access_list accesses)
{
    if (accesses.count && accesses.items[accesses.count - 1].kind == ACCESS_RESTORE)
        return RESTORE_OPEN;
    if (MUTATED(node->observer, SERVE_HALF_RESTORED))
        return RESTORE_OPEN;
    return store_read(node->store, RESTORE_FLAG).writer ? RESTORE_IN_DOUBT : RESTORE_CLOSED;
}
