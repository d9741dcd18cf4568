#include "node/stream/stream_access.h"

#include "common/protocol/limits.h"

enum {
    SEEK_COST = 16
};

/* The stream as the transaction found it, and the writer of its oldest undecided version. */
static struct read_result read_head(struct stream_access *streams, struct slice key)
{
    struct buffer stored = {0};
    buffer_append(&stored, &(char){SPACE_DATA}, 1);
    buffer_append_slice(&stored, key);
    struct read_result head = store_read(streams->participant->store, buffer_slice(&stored));
    if (head.writer)
        head.writer = store_oldest_writer(streams->participant->store, buffer_slice(&stored));
    buffer_free(&stored);
    return head;
}

/* A read waits while another transaction's write of the stream is undecided. The part has the
 * stream's lock, so no later write can prolong the wait. */
static bool must_wait(void *context, const struct part *part, const struct access *access)
{
    struct stream_access *streams = context;
    struct read_result head = read_head(streams, stream_format_span(access->key).key);
    bool waits = head.type == VALUE_STREAM && head.writer && head.writer != part;
    if (waits)
        observer_probe(streams->participant->runtime->observer, PROBE_ENTRIES_AWAITED);
    return waits;
}

/* False if the budget is used up, so that the read must go on in the next turn. */
static bool spend(struct key_scan *key_scan, int64_t *budget, int64_t cost)
{
    *budget -= cost;
    if (*budget < 0)
        buffer_append(&key_scan->next_key, &(char){SPACE_ENTRY}, 1);
    return *budget >= 0;
}

static void read_page(void *context, struct part *part, struct access *access, int64_t *budget)
{
    struct stream_access *streams = context;
    struct key_scan *key_scan = &part->key_scan;
    key_scan->next_key.size = 0;
    key_scan->held_up = false;
    if (!spend(key_scan, budget, SEEK_COST))
        return;
    struct stream_span span = stream_format_span(access->key);
    struct stream_log stream_log = stream_log_read(streams->stream_logs, span.key);
    if (read_head(streams, span.key).type != VALUE_STREAM)
        stream_log.live = stream_log.end;
    if (stream_log.end - stream_log.live > access->entries.newest)
        stream_log.live = stream_log.end - access->entries.newest;
    uint64_t first = stream_log_seek(streams->stream_logs, span.key, &stream_log, span.first);
    uint64_t limit = access->flags & ACCESS_NO_LIMIT ? UINT64_MAX : access->entries.limit;

    for (; key_scan->taken < limit && first + key_scan->taken < stream_log.end &&
           key_scan->handed_over + key_scan->found.size <= LIMIT_TXN_BYTES;
         key_scan->taken++) {
        if (!spend(key_scan, budget, 1))
            return;
        struct slice entry =
            stream_log_entry(streams->stream_logs, span.key, first + key_scan->taken);
        if (stream_id_before(span.last, stream_format_entry(entry).id))
            break;
        access_add_item(&key_scan->found, entry);
    }
    access->answer.entries.count_to_end = stream_log.end - first;
}

/* A write of a stream has the stream's new head, followed by the entries that it adds. */
static void on_committing(void *context, const struct write *write)
{
    struct stream_access *streams = context;
    struct slice key = slice_skip(write->key, 1);
    if (write->key.data[0] == SPACE_STREAM_GONE) {
        observer_probe(streams->participant->runtime->observer, PROBE_STREAM_LOG_DELETED);
        stream_log_delete(streams->stream_logs, key);
    }
    if (write->type != VALUE_STREAM)
        return;
    struct slice entries = write->value;
    struct stream_head head = stream_format_take_head(&entries);
    stream_log_append(streams->stream_logs, key, entries);
    stream_waiter_note_commit(streams->waiters, key, head);
}

void stream_access_init(struct stream_access *streams)
{
    struct participant_events *events = &streams->participant->events;
    participant_events_subscribe(
        events, (struct participant_subscriber){streams, .committing = on_committing});
    events->handlers[ACCESS_ENTRIES] =
        (struct access_handler){streams, .must_wait = must_wait, .read_page = read_page};
}
