#include "node/backup/restore_participant.h"

#include "node/backup/backups.h"

enum {
    LEFTOVER_BYTES = 128 * 1024 /* in one answer */
};

void restore_participant_encode_sink(const struct item_sink *sink, struct slice stream,
                                     uint64_t total, struct buffer *value)
{
    stream_format_put_number(value, total - sink->lag);
    stream_format_put_number(value, sink->keyed);
    stream_format_put_number(value, sink->series);
    stream_format_put_number(value, sink->number);
    buffer_append_slice(value, stream);
}

static void move_sink(struct backups *backups, struct slice name, struct slice value)
{
    uint64_t delivered = stream_format_take_number(&value);
    uint64_t keyed = stream_format_take_number(&value);
    uint64_t series = stream_format_take_number(&value);
    uint64_t number = stream_format_take_number(&value);
    uint64_t position = stream_log_read(backups->sinks->stream_logs, value).end + delivered;
    sinks_restore_position(
        backups->sinks, name, value, position,
        (struct restored_key_range){series, number - position, position + keyed});
}

static void on_committing(void *context, const struct write *write)
{
    struct backups *backups = context;
    if (write->key.data[0] != SPACE_RESTORE)
        return;
    if (write->key.size > RESTORE_FLAG.size) {
        if (!write->deleted)
            move_sink(backups, slice_skip(write->key, 1), write->value);
        return;
    }
    backups->restoring = !write->deleted;
    if (backups->restoring)
        sinks_begin_restore(backups->sinks);
    else
        sinks_end_restore(backups->sinks);
}

static bool list_leftover(void *context, struct slice key, struct read_result result)
{
    (void)result;
    struct buffer *list = context;
    access_add_item(list, key);
    return list->size < LEFTOVER_BYTES;
}

/* For ACCESS_RESTORE. */
static void answer(void *context, struct part *part, struct access *access)
{
    struct backups *backups = context;
    _Static_assert(SPACE_STREAM_LOG < SPACE_RESTORE && SPACE_RESTORE < SPACE_TOKEN,
                   "only leftovers follow the flag");
    struct slice id = store_read_committed(backups->store, RESTORE_FLAG).value;
    access->answer.restore.id = stream_format_take_number(&id);
    access->answer.restore.sinks_behind = sinks_are_behind(backups->sinks);

    struct buffer leftovers = {0};
    if (access->key.size)
        store_walk(backups->store, access->key, list_leftover, &leftovers);
    access->answer.restore.leftovers =
        arena_copy_slice(&part->visit_arena, buffer_slice(&leftovers));
    buffer_free(&leftovers);
}

/* During a restore, only the restore's own transactions may read. */
static enum admission admit_reads(void *context, struct access_list accesses,
                                  struct refusal *refusal)
{
    const struct backups *backups = context;
    if (!backups->restoring || MUTATED(backups->runtime->observer, SERVE_HALF_RESTORED) ||
        (accesses.count && accesses.items[accesses.count - 1].kind == ACCESS_RESTORE))
        return ADMIT_NOW;

    /* An undecided write of the flag may be the end of the restore. */
    if (store_read(backups->store, RESTORE_FLAG).writer && member_is_serving(backups->member))
        return ADMIT_LATER;
    *refusal = (struct refusal){CAUSE_LOADING, RESTORE_REFUSAL};
    return ADMIT_NEVER;
}

void restore_participant_init(struct backups *backups)
{
    backups->restoring = store_read_committed(backups->store, RESTORE_FLAG).present;
    if (backups->restoring)
        sinks_begin_restore(backups->sinks);

    struct participant_events *events = &backups->participant->events;
    participant_events_subscribe(
        events, (struct participant_subscriber){backups, .committing = on_committing,
                                                .admit_reads = admit_reads});
    events->handlers[ACCESS_RESTORE] = (struct access_handler){backups, .answer = answer};
}
