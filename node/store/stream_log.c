#include "node/store/stream_log.h"

#include <assert.h>

enum {
    CREDIT_OF_AN_ENTRY = 3,
    CREDIT_OF_A_CHECKPOINT = 8192,
    MIN_GC_CREDIT = 1024,
};

/* The results of these two functions share `scratch`, so each call overwrites the last result. */
static struct slice stored_key(struct stream_logs *stream_logs, enum space space, struct slice key)
{
    stream_logs->scratch.size = 0;
    buffer_append(&stream_logs->scratch, &(char){(char)space}, 1);
    buffer_append_slice(&stream_logs->scratch, key);
    return buffer_slice(&stream_logs->scratch);
}

static struct slice entry_key(struct stream_logs *stream_logs, struct slice key, uint64_t number)
{
    stored_key(stream_logs, SPACE_ENTRY, key);
    stream_format_put_number(&stream_logs->scratch, number);
    return buffer_slice(&stream_logs->scratch);
}

static struct stream_log read_bounds(struct stream_logs *stream_logs, struct slice key)
{
    struct slice bytes =
        store_read(stream_logs->store, stored_key(stream_logs, SPACE_STREAM_LOG, key)).value;
    uint64_t start = stream_format_take_number(&bytes);
    return (struct stream_log){.start = start, .end = stream_format_take_number(&bytes)};
}

static void write_bounds(struct stream_logs *stream_logs, struct slice key,
                         const struct stream_log *stream_log)
{
    assert(stream_log->start <= stream_log->end);
    struct buffer bytes = {0};
    stream_format_put_number(&bytes, stream_log->start);
    stream_format_put_number(&bytes, stream_log->end);
    store_put(stream_logs->store,
              &(struct write){.key = stored_key(stream_logs, SPACE_STREAM_LOG, key),
                              .value = buffer_slice(&bytes)});
    buffer_free(&bytes);
}

struct stream_log stream_log_read(struct stream_logs *stream_logs, struct slice key)
{
    struct stream_log stream_log = read_bounds(stream_logs, key);
    struct read_result result =
        store_read_committed(stream_logs->store, stored_key(stream_logs, SPACE_DATA, key));
    struct stream_head head = result.type == VALUE_STREAM ? stream_format_take_head(&result.value)
                                                          : (struct stream_head){0};
    assert(head.length <= stream_log.end - stream_log.start);
    stream_log.live = stream_log.end - head.length;
    stream_log.last = head.last;
    return stream_log;
}

struct slice stream_log_entry(struct stream_logs *stream_logs, struct slice key, uint64_t number)
{
    struct read_result result = store_read(stream_logs->store, entry_key(stream_logs, key, number));
    assert(result.present);
    return result.value;
}

uint64_t stream_log_seek(struct stream_logs *stream_logs, struct slice key,
                         const struct stream_log *stream_log, struct stream_id id)
{
    assert(stream_log->start <= stream_log->live && stream_log->live <= stream_log->end);
    if (stream_id_before(stream_log->last, id))
        return stream_log->end;
    uint64_t low = stream_log->live;
    for (uint64_t high = stream_log->end; low < high;) {
        uint64_t middle = low + (high - low) / 2;
        if (stream_id_before(stream_format_entry(stream_log_entry(stream_logs, key, middle)).id,
                             id))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void stream_log_append(struct stream_logs *stream_logs, struct slice key, struct slice entries)
{
    if (entries.size == 0)
        return;
    struct stream_log stream_log = read_bounds(stream_logs, key);
    for (struct slice entry; access_next_item(&entries, &entry); stream_log.end++) {
        store_put(
            stream_logs->store,
            &(struct write){.key = entry_key(stream_logs, key, stream_log.end), .value = entry});
        stream_logs->credit += CREDIT_OF_AN_ENTRY;
    }
    write_bounds(stream_logs, key, &stream_log);
}

static bool take_first(void *context, struct slice key, struct read_result result)
{
    (void)result;
    if (key.data[0] == SPACE_STREAM_LOG)
        buffer_append_slice(context, key);
    return false;
}

/* Moves `gc_position` to the stored key of the first stream log at or after it. After the last one
 * it returns false and empties the position, so that the next collection starts over. */
static bool find_next(struct stream_logs *stream_logs)
{
    struct buffer *next = &stream_logs->gc_position;
    struct slice first =
        stored_key(stream_logs, SPACE_STREAM_LOG, slice_skip(buffer_slice(next), next->size > 0));
    next->size = 0;
    store_walk(stream_logs->store, first, take_first, next);
    return next->size > 0;
}

static void delete_key(struct stream_logs *stream_logs, struct slice key)
{
    store_put(stream_logs->store, &(struct write){.deleted = true, .key = key});
}

void stream_log_put_bounds(struct stream_logs *stream_logs, const struct write *write)
{
    struct slice key = slice_skip(write->key, 1);
    struct slice bytes = write->value;
    struct stream_log theirs = {.start = stream_format_take_number(&bytes)};
    theirs.end = stream_format_take_number(&bytes);
    struct stream_log own = read_bounds(stream_logs, key);
    if (own.start < own.end && own.start < theirs.start)
        theirs.start = own.start;

    /* The other copy's log has been deleted, and has perhaps begun again. */
    for (; own.end > theirs.end; own.end--) {
        struct slice entry = entry_key(stream_logs, key, own.end - 1);
        if (!store_read(stream_logs->store, entry).present)
            break;
        delete_key(stream_logs, entry);
    }
    if (write->deleted)
        delete_key(stream_logs, write->key);
    else
        write_bounds(stream_logs, key, &theirs);
}

uint64_t stream_log_mend(struct stream_logs *stream_logs, struct slice key)
{
    struct store *store = stream_logs->store;
    struct stream_log bounds = read_bounds(stream_logs, key);
    uint64_t first = bounds.end;
    while (first > bounds.start &&
           store_read(store, entry_key(stream_logs, key, first - 1)).present)
        first--;

    struct read_result stored = store_read(store, stored_key(stream_logs, SPACE_DATA, key));
    if (stored.type != VALUE_STREAM)
        return first;
    struct stream_head head = stream_format_take_head(&stored.value);
    if (head.length > bounds.end - first)
        head.length = bounds.end - first;
    if (head.length) {
        struct stream_id newest =
            stream_format_entry(stream_log_entry(stream_logs, key, bounds.end - 1)).id;
        head.last = stream_id_before(head.last, newest) ? newest : head.last;
    }
    struct buffer bytes = {0};
    stream_format_put_head(&bytes, head);
    store_put(store, &(struct write){.key = stored_key(stream_logs, SPACE_DATA, key),
                                     .value = buffer_slice(&bytes),
                                     .type = VALUE_STREAM});
    buffer_free(&bytes);
    return first;
}

/* Collects one stream log's garbage. False if the credit ran out first. */
static bool collect_one(struct stream_logs *stream_logs, struct slice key,
                        struct stream_log_keeper keeper)
{
    uint64_t retained_from = keeper.retain_from(keeper.context, key);
    if (retained_from == 0)
        return true;
    struct stream_log stream_log = stream_log_read(stream_logs, key);
    uint64_t start = stream_log.start;
    uint64_t needed = retained_from < stream_log.live ? retained_from : stream_log.live;
    for (; stream_log.start < needed && stream_logs->credit; stream_logs->credit--)
        delete_key(stream_logs, entry_key(stream_logs, key, stream_log.start++));

    if (stream_log.start != start)
        write_bounds(stream_logs, key, &stream_log);
    if (stream_log.start == stream_log.end && retained_from == UINT64_MAX)
        keeper.found_empty(keeper.context, key);
    return stream_log.start >= needed;
}

bool stream_log_wants_collection(const struct stream_logs *stream_logs)
{
    return stream_logs->credit >= MIN_GC_CREDIT;
}

void stream_log_collect_garbage(struct stream_logs *stream_logs, struct stream_log_keeper keeper)
{
    while (stream_logs->credit && find_next(stream_logs)) {
        stream_logs->credit--;
        struct slice key = slice_skip(buffer_slice(&stream_logs->gc_position), 1);
        if (collect_one(stream_logs, key, keeper))
            buffer_append(&stream_logs->gc_position, "", 1); /* the least key after this one */
    }
    stream_logs->credit = 0;
}

void stream_log_note_checkpoint(struct stream_logs *stream_logs)
{
    stream_logs->credit += CREDIT_OF_A_CHECKPOINT;
}

struct write stream_log_deletion(struct slice key, struct arena *arena)
{
    char *stored = arena_alloc(arena, key.size + 1);
    stored[0] = SPACE_STREAM_GONE;
    slice_copy_to(key, stored + 1);
    return (struct write){.deleted = true, .key = {stored, key.size + 1}};
}

void stream_log_delete(struct stream_logs *stream_logs, struct slice key)
{
    struct stream_log stream_log = stream_log_read(stream_logs, key);
    if (stream_log.live < stream_log.end)
        return;
    for (uint64_t number = stream_log.start; number < stream_log.end; number++)
        delete_key(stream_logs, entry_key(stream_logs, key, number));
    delete_key(stream_logs, stored_key(stream_logs, SPACE_STREAM_LOG, key));
}

void stream_log_free(struct stream_logs *stream_logs)
{
    buffer_free(&stream_logs->gc_position);
    buffer_free(&stream_logs->scratch);
}
