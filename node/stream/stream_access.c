#include "node/stream/stream_access.h"

#include "common/protocol/limits.h"
#include "node/state.h"

enum {
    EFFORT_OF_A_SEEK = 16
};

/* The stream as the transaction found it, and the writer of its oldest undecided version. */
static struct read_result read_head(struct node *node, struct slice key)
{
    struct buffer stored = {0};
    buffer_append(&stored, &(char){SPACE_DATA}, 1);
    buffer_append_slice(&stored, key);
    struct read_result reading = store_read(node->store, buffer_slice(&stored));
    if (reading.writer)
        reading.writer = store_oldest_writer(node->store, buffer_slice(&stored));
    buffer_free(&stored);
    return reading;
}

bool stream_access_must_wait(struct node *node, const struct part *part,
                             const struct access *access)
{
    struct read_result head = read_head(node, stream_format_span(access->key).key);
    bool waits = head.type == VALUE_STREAM && head.writer && head.writer != part;
    if (waits)
        observer_probe(node->observer, PROBE_ENTRIES_AWAITED);
    return waits;
}

/* False if the effort is used up, so that the survey must go on in the next turn. */
static bool spend(struct key_scan *key_scan, int64_t *effort, int64_t cost)
{
    *effort -= cost;
    if (*effort < 0)
        buffer_append(&key_scan->next_key, &(char){SPACE_ENTRY}, 1);
    return *effort >= 0;
}

void stream_access_read_page(struct node *node, struct part *part, struct access *access,
                             int64_t *effort)
{
    struct key_scan *key_scan = &part->key_scan;
    key_scan->next_key.size = 0;
    key_scan->held_up = false;
    if (!spend(key_scan, effort, EFFORT_OF_A_SEEK))
        return;
    struct stream_span span = stream_format_span(access->key);
    struct stream_log stream_log = stream_log_read(&node->stream_logs, span.key);
    if (read_head(node, span.key).type != VALUE_STREAM)
        stream_log.live = stream_log.end;
    if (stream_log.end - stream_log.live > access->entries.newest)
        stream_log.live = stream_log.end - access->entries.newest;
    uint64_t first = stream_log_seek(&node->stream_logs, span.key, &stream_log, span.first);
    uint64_t most = access->flags & ACCESS_NO_LIMIT ? UINT64_MAX : access->entries.limit;

    for (; key_scan->taken < most && first + key_scan->taken < stream_log.end &&
           key_scan->handed_over + key_scan->found.size <= LIMIT_TXN_BYTES;
         key_scan->taken++) {
        if (!spend(key_scan, effort, 1))
            return;
        struct slice entry =
            stream_log_entry(&node->stream_logs, span.key, first + key_scan->taken);
        if (stream_id_before(span.last, stream_format_entry(entry).id))
            break;
        access_add_item(&key_scan->found, entry);
    }
    access->answer.entries.count_to_end = stream_log.end - first;
}

void stream_access_commit(struct node *node, struct write write)
{
    if (write.type != VALUE_STREAM)
        return;
    struct slice key = slice_skip(write.key, 1);
    struct slice entries = write.value;
    struct stream_head head = stream_format_take_head(&entries);
    stream_log_append(&node->stream_logs, key, entries);
    stream_waiter_note_commit(node, key, head);
    sinks_note_commit(node, key);
}

static uint64_t retained_for_sinks(void *node, struct slice key)
{
    return sinks_retain_from(node, key);
}

void stream_access_collect_garbage(struct node *node)
{
    stream_log_collect_garbage(&node->stream_logs, retained_for_sinks, node);
}
