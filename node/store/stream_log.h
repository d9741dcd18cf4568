/* The committed entries of this node's streams.
 *
 * Each key that has held a stream has a stream log, which numbers its entries in commit order. The
 * numbers continue even if the key is deleted and created again. The key's value is only a head,
 * with the last id and the length, and the stream is the newest `length` entries of the stream log.
 * So XTRIM, DEL and FLUSHALL change only the head, and a sink's position is one number.
 *
 * Stream logs are rebuilt from committed writes, so they need no records in the write-ahead log.
 * Keys here are users' keys. A returned slice belongs to the store: see store.h. */
#pragma once

#include "common/protocol/stream_format.h"
#include "node/store/store.h"

/* Entry numbers, with start <= live <= end. Entries from `start` to just before `end` are stored.
 * Those from `live` on are in the stream, and the earlier ones await sinks or garbage
 * collection. */
struct stream_log {
    uint64_t start;
    uint64_t live;
    uint64_t end;
    struct stream_id last; /* the stream's last id, if the key holds one */
};

/* Set `store` and zero the rest. */
struct stream_logs {
    struct store *store;
    size_t credit; /* how many steps garbage collection may take */
    struct buffer gc_position;
    struct buffer scratch;
};

struct stream_log stream_log_read(struct stream_logs *stream_logs, struct slice key);

/* The encoded entry with this number, which must be stored. */
struct slice stream_log_entry(struct stream_logs *stream_logs, struct slice key, uint64_t number);

/* The number of the stream's first entry that is not before `id`, or `end`. */
uint64_t stream_log_seek(struct stream_logs *stream_logs, struct slice key,
                         const struct stream_log *stream_log, struct stream_id id);

/* Appends a list of entries. The caller must next commit the head that was written with them. */
void stream_log_append(struct stream_logs *stream_logs, struct slice key, struct slice entries);

/* For a catch-up: stores or deletes the bounds that another copy has under the stored key of
 * `write`. Garbage that only this copy still has stays within them, and is collected as usual. */
void stream_log_put_bounds(struct stream_logs *stream_logs, const struct write *write);

/* For what an unfinished catch-up has left. It cuts the stream down to the newest entries that are
 * stored without a gap, and returns the number of the first entry after the log's last gap. */
uint64_t stream_log_mend(struct stream_logs *stream_logs, struct slice key);

struct stream_log_keeper {
    void *context;

    /* The number of the first entry of `key` that must be kept, or UINT64_MAX if no sink reads the
     * key. After 0 its stream log is not even read. */
    uint64_t (*retain_from)(void *context, struct slice key);

    /* The stream log of `key` is empty and no sink reads it, so it can be deleted. */
    void (*found_empty)(void *context, struct slice key);
};

/* Deletes entries that neither a stream nor a sink needs, once enough credit has built up. Each new
 * entry pays for deleting more than one old one, so garbage cannot pile up. Each checkpoint adds
 * some credit too, so that garbage also goes when nothing is being added. */
bool stream_log_wants_collection(const struct stream_logs *stream_logs);
void stream_log_collect_garbage(struct stream_logs *stream_logs, struct stream_log_keeper keeper);
void stream_log_note_checkpoint(struct stream_logs *stream_logs);

/* Deleting a stream log makes its numbers start again, so all copies must do it at the same point
 * among their commits. A transaction therefore orders it, with the write that the first function
 * makes. The second obeys, as that write commits, unless the stream has entries again. */
struct write stream_log_deletion(struct slice key, struct arena *arena);
void stream_log_delete(struct stream_logs *stream_logs, struct slice key);

void stream_log_free(struct stream_logs *stream_logs);
