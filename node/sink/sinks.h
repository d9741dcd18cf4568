/* Sinks: the node that holds a stream posts each committed entry, one at a time and in order.
 *
 * A sink's position is the number of an entry in the stream's log (node/store/stream_log.h). The
 * entries from there on stay stored, even if the stream is trimmed or deleted. The position is on
 * disk before the next entry is posted, so the only entry that a receiver can get again is the one
 * that it got last. */
#pragma once

#include "common/backup/item.h"
#include "node/participant/participant.h"
#include "node/store/stream_log.h"

struct sink {
    const struct sink_settings *settings;
    size_t index;

    uint64_t series; /* random, and part of each idempotency key; 0 until it is drawn */
    uint64_t position;
    struct restored_key_range restored_keys;
    log_index logged; /* the log's latest record of those three */

    bool posting;
    bool caught_up;
    micros backoff; /* after the last try, if that failed */
    micros retry_at;
    struct error failure; /* of that try, or empty */

    uint64_t delivered; /* since the start */
    uint64_t failures;
};

struct sinks {
    struct runtime *runtime;
    struct wal *wal;
    const struct member *member;
    struct stream_logs *stream_logs;

    struct sink *items; /* those whose stream lives on this node */
    size_t count;
    bool paused;             /* for a restore */
    bool found_unknown_sink; /* a position in the log is for no sink of the configuration */
};

/* Set the first four fields and zero the rest before this call. It subscribes to `participant`. */
void sinks_init(struct sinks *sinks, struct participant *participant);

void sinks_replay(struct sinks *sinks, const struct sink_record *record);

/* A sink that is new starts with the first entry that its stream has now. */
void sinks_start(struct sinks *sinks);

/* Appends the records for a checkpoint. */
void sinks_save(const struct sinks *sinks, struct buffer *out);

/* Deletes some entries that neither their stream nor a sink needs any more. */
void sinks_collect_garbage(struct sinks *sinks);

/* The sink as a backup has it, if its stream's log ends at `end`. */
struct item_sink sinks_item(const struct sink *sink, uint64_t end);

/* A restore pauses all sinks, and moves those that its backup names. At its end, the others start
 * as new ones do. All this follows from committed writes, so it needs no record. */
void sinks_begin_restore(struct sinks *sinks);
void sinks_restore_position(struct sinks *sinks, struct slice name, struct slice stream,
                            uint64_t position, struct restored_key_range restored_keys);
void sinks_end_restore(struct sinks *sinks);

/* Whether any has entries to deliver. */
bool sinks_are_behind(struct sinks *sinks);

/* Starts the posts that are due. Returns the steady time at which the next retry is. */
micros sinks_advance(struct sinks *sinks);

/* `index` is the post's `sink`. `failure` is as in node_posted. */
void sinks_note_posted(struct sinks *sinks, size_t index, const char *failure);

/* The committed entries that it has yet to deliver. */
uint64_t sinks_lag(struct sinks *sinks, const struct sink *sink);

/* Appends lines for INFO. */
void sinks_describe(struct sinks *sinks, struct buffer *info);

void sinks_free(struct sinks *sinks);
