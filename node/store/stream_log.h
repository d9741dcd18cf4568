/* The committed entries of this node's streams.
 *
 * A key's ledger numbers every entry that was ever committed under that key, in commit order and
 * through any deletion of the key. A stream is the newest `length` entries of its ledger. So
 * trimming, deleting and wiping touch only the head, and a sink's position is one number.
 *
 * Ledgers follow from the committed writes, so they have no log records of their own.
 * Keys here are users' keys. Slices last as those of the store do. */
#pragma once

#include "common/protocol/stream_format.h"
#include "node/store/store.h"

/* Entries from `start` up to `end` are stored, and the stream has those from `live` on. */
struct stream_log {
    uint64_t start;
    uint64_t live;
    uint64_t end;
    struct stream_id last; /* of the head, if the key holds a stream */
};

/* Set `store` and zero the rest. */
struct stream_logs {
    struct store *store;
    size_t credit; /* the work that the next sweep may do */
    struct buffer next_swept;
    struct buffer scratch;
};

struct stream_log stream_log_read(struct stream_logs *stream_logs, struct slice key);

/* The bytes of an entry that is stored. */
struct slice stream_log_entry(struct stream_logs *stream_logs, struct slice key, uint64_t number);

/* The number of the stream's first entry that is not before `id`, or `end`. */
uint64_t stream_log_seek(struct stream_logs *stream_logs, struct slice key,
                         const struct stream_log *stream_log, struct stream_id id);

/* Files a list of entries. The head that came with them must commit next. */
void stream_log_append(struct stream_logs *stream_logs, struct slice key, struct slice entries);

/* The first entry under `key` that someone other than the stream still needs, or UINT64_MAX. */
typedef uint64_t stream_log_retain_from(void *context, struct slice key);

/* Deletes some entries that nobody needs, if there is enough credit. Each entry that is filed earns
 * more than its own deletion takes, and each checkpoint earns some. */
void stream_log_collect_garbage(struct stream_logs *stream_logs,
                                stream_log_retain_from *retain_from, void *context);
void stream_log_note_checkpoint(struct stream_logs *stream_logs);

void stream_log_free(struct stream_logs *stream_logs);
