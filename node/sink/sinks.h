/* Sinks: the node that holds a stream posts each committed entry, one at a time and in order.
 *
 * A sink's position is a number in the stream's ledger (node/store/stream_log.h), and keeps the
 * entries from there on stored, whatever happens to the stream. It is on disk before the next entry
 * is posted, so the only entry that a receiver can get again is the one that it got last. */
#pragma once

#include "common/backup/item.h"
#include "common/protocol/record.h"
#include "node/node.h"

struct sink {
    const struct sink_settings *settings;
    size_t index;

    uint64_t series; /* random, and part of each idempotency key; 0 until it is drawn */
    uint64_t position;
    struct restored_key_range restored_keys;
    log_index logged; /* the record of those three */

    bool posting;
    bool caught_up;
    micros pause; /* after the last try, if that failed */
    micros retry_at;
    struct error failure; /* of that try, or empty */

    uint64_t delivered; /* since the start */
    uint64_t failures;
};

/* Those whose stream lives on this node. */
struct sinks {
    struct sink *items;
    size_t count;
    bool found_stray; /* a position in the log is for no sink of the configuration */
};

void sinks_create(struct node *node);
void sinks_replay(struct node *node, const struct sink_record *record);

/* A sink that is new starts with the first entry that its stream has now. */
void sinks_start(struct node *node);

/* Appends the records for a checkpoint. */
void sinks_save(const struct node *node, struct buffer *out);

void sinks_note_commit(struct node *node, struct slice key);

/* As stream_log_retain_from. */
uint64_t sinks_retain_from(const struct node *node, struct slice key);

/* The sink as a backup has it, if its ledger ends at `end`. */
struct item_sink sinks_item(const struct sink *sink, uint64_t end);

/* A restore moves the sinks that its backup names. At its end, the others start as new ones do.
 * All this follows from committed writes, so it needs no record. */
void sinks_begin_restore(struct node *node);
void sinks_inherit(struct node *node, struct slice name, struct slice stream, uint64_t position,
                   struct restored_key_range restored_keys);
void sinks_end_restore(struct node *node);

/* Whether any has entries to deliver. */
bool sinks_are_behind(struct node *node);

/* Starts the posts that are due. Returns the steady time at which the next retry is. */
micros sinks_advance(struct node *node);

/* The committed entries that it has yet to deliver. */
uint64_t sinks_lag(struct node *node, const struct sink *sink);

/* Appends lines for INFO. */
void sinks_describe(struct node *node, struct buffer *info);

void sinks_free(struct sinks *sinks);
