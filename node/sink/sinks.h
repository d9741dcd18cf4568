/* Sinks: the primary of a stream's range posts each committed entry, one at a time and in order.
 *
 * A sink's position is the number of an entry in the stream's log (node/store/stream_log.h). The
 * entries from there on stay stored, even if the stream is trimmed or deleted.
 *
 * Invariants:
 *  1. An entry is posted only from a committed state (sink_state.h), so each node that posts it
 *     gives it the same key. The new position commits before the next entry is posted.
 *  2. Writers of a stream wait until its sinks have started, so none misses an entry.
 *  3. A restore changes the states only while its flag is committed. Nothing else does then. */
#pragma once

#include "node/participant/participant.h"
#include "node/sink/own_txn.h"
#include "node/sink/sink_state.h"

struct sink {
    const struct sink_settings *settings;
    size_t index;
    range_id range;
    struct slice key;
    struct sink_state state; /* as committed, if its range is in `active` */

    bool posting;
    bool caught_up;
    struct sink_state posted; /* the state at the last post */
    bool accepted;            /* that post was, and the next position has yet to commit */
    micros backoff;           /* after the last try, if that failed */
    micros retry_at;
    struct error failure; /* of that try, or empty */

    uint64_t delivered; /* by this node, since its start */
    uint64_t failures;
};

struct sinks {
    struct runtime *runtime;
    struct member *member;
    struct owner *owner;
    struct stream_logs *stream_logs;

    struct sink *items; /* all those of the settings */
    size_t count;
    struct arena arena;

    /* What was last read from the store. */
    bool outdated;
    range_set served;
    range_set active;       /* those of `served` with no restore under way */
    range_set unstarted;    /* those of `active` with a sink that has not started */
    struct buffer unwanted; /* keys of states in `active` that no sink of the settings has */

    /* Storing the states, and deleting the logs of streams that are gone. */
    struct own_txn txn;
    micros next_txn_at;
    uint64_t series_drawn;
    struct buffer empty_logs; /* their streams' keys */
    range_set empty_log_ranges;
};

/* Set the first four fields and zero the rest before this call. It subscribes to the member and to
 * `participant`. */
void sinks_init(struct sinks *sinks, struct participant *participant);

/* Deletes some entries that neither their stream nor a sink needs any more. */
void sinks_collect_garbage(struct sinks *sinks);

/* Whether any in `range` has entries to deliver. */
bool sinks_are_behind(struct sinks *sinks, range_id range);

/* Whether a write of a state may be on its way to the store. */
bool sinks_are_writing(const struct sinks *sinks);

/* Starts the posts and the writes that are due. Returns the steady time of the next retry. */
micros sinks_advance(struct sinks *sinks);

/* `index` is the post's `sink`. `failure` is as in node_posted. */
void sinks_note_posted(struct sinks *sinks, size_t index, const char *failure);

/* Whether this node is the one that posts it. */
bool sinks_is_here(const struct sinks *sinks, const struct sink *sink);

/* The committed entries that it has yet to deliver. It must be here. */
uint64_t sinks_lag(struct sinks *sinks, const struct sink *sink);

/* Appends lines for INFO. */
void sinks_describe(struct sinks *sinks, struct buffer *info);

/* Before the owner is freed. */
void sinks_free(struct sinks *sinks);
