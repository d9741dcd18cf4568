/* The core's end of the stable log: what it has appended, and how much of that is durable.
 *
 * A record goes in in one of three ways:
 *
 *   wal_append           it needs a flush as soon as possible
 *   wal_append_deferred  it needs a flush, but can wait for that of the coordinator's next batch
 *   wal_expect_lazy      it needs no flush of its own, and goes in just before the next record
 *
 * Invariants:
 *  1. `appended` and `durable` only rise, and `durable` is never past `appended`.
 *  2. Each start has a higher incarnation than any before it, and nothing that carries its number
 *     leaves the node until that number is durable. So no transaction id is ever used twice. */
#pragma once

#include "common/protocol/record.h"
#include "node/runtime/runtime.h"

struct wal {
    struct runtime *runtime;

    uint64_t directory;   /* a random id, drawn when the log was empty */
    uint64_t incarnation; /* of this start */
    uint64_t reserved;    /* the highest incarnation in the log */
    log_index start_index;

    log_index appended;
    log_index durable;
    log_index urgent;     /* the last record that does not wait for a batch to share its flush */
    log_index awaited;    /* progress up to here is a reason for a review */
    micros waiting_since; /* for the disk, while `durable` is behind */
    size_t bytes_since_checkpoint;

    void (*append_lazy)(void *context);
    void *lazy_context;
    bool has_lazy;

    struct buffer scratch;
};

void wal_init(struct wal *wal, struct runtime *runtime);
void wal_free(struct wal *wal);

/* A record of `size` bytes has been read back from the log. */
void wal_note_replayed(struct wal *wal, size_t size);

void wal_replay_incarnation(struct wal *wal, struct incarnation_record record);

/* Appends the log's own record to the state of a checkpoint. */
void wal_save(const struct wal *wal, struct buffer *state);

/* Begins a new incarnation. `may_be_lost` says that this log may replace one that was lost. */
void wal_start(struct wal *wal, bool may_be_lost);

/* Whether the new incarnation is durable. */
static inline bool wal_has_started(const struct wal *wal)
{
    return wal->durable >= wal->start_index;
}

/* Logs that ids of `incarnation` may be used. */
void wal_reserve(struct wal *wal, uint64_t incarnation);

log_index wal_append(struct wal *wal, const struct record *record);

/* For a record that is of no use until a batch follows it. While this node has stored one batch and
 * awaits the next, a flush would only be in that one's way, so the two share theirs. */
log_index wal_append_deferred(struct wal *wal, const struct record *record);

/* `append` will write the lazy records, with wal_append_deferred. */
void wal_set_lazy_writer(struct wal *wal, void (*append)(void *context), void *context);

/* The lazy writer has something to write. It is called before the next record is appended. */
static inline void wal_expect_lazy(struct wal *wal)
{
    wal->has_lazy = true;
}

/* Calls it now, if it has. */
void wal_append_lazy(struct wal *wal);

/* Whether a record that is not durable was appended with wal_append. */
static inline bool wal_has_urgent(const struct wal *wal)
{
    return wal->durable < wal->urgent;
}

/* No record is deferred any longer. */
void wal_force_flush(struct wal *wal);

/* Whether the log is durable up to `index`. If not, there will be a review when it is. */
bool wal_await(struct wal *wal, log_index index);

void wal_note_durable(struct wal *wal, log_index index);

/* The node was itself stopped for a while, which is no reason to blame the disk. */
void wal_note_stall(struct wal *wal);

/* Whether a flush is so late that this node must act as if it were down. Every commit in the
 * cluster waits for each member's flush. */
bool wal_hangs(const struct wal *wal);
