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

/* A peer that remembers a start before these cannot show that the log is an old copy. */
#define WAL_STARTS_KEPT 64

struct wal {
    struct runtime *runtime;

    uint64_t directory;   /* a random id, drawn when the log was empty or was renounced */
    uint64_t incarnation; /* of this start */
    uint64_t reserved;    /* the highest incarnation in the log */
    log_index start_index;

    /* How many records each start has appended: the oldest first, and this one last. */
    struct log_position starts[WAL_STARTS_KEPT];
    size_t start_count;
    log_index last_needed; /* the last record whose loss could do harm */
    log_index last_part;   /* and the last with a transaction's writes */
    uint64_t part_flushes; /* how many flushes may have had such a record */

    log_index appended;
    log_index durable;
    log_index urgent;     /* the last record that does not wait for a batch to share its flush */
    log_index awaited;    /* progress up to here is a reason for a review */
    micros waiting_since; /* for the disk, while `durable` is behind */
    micros flushed_at;
    micros last_delay; /* of that flush */
    micros peak_delay; /* of the slowest recent flush */
    micros peak_at;
    size_t waiting_bytes; /* appended since `waiting_since`, or carried over from before it */
    size_t new_bytes;     /* the first kind alone */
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

/* For RECORD_INCARNATION and RECORD_STARTS. */
void wal_replay(struct wal *wal, const struct record *record);

/* Appends the log's own records to the state of a checkpoint. */
void wal_save(const struct wal *wal, struct buffer *state);

/* Begins a new incarnation. `may_be_lost` says that this log may replace one that was lost. */
void wal_start(struct wal *wal, bool may_be_lost);

/* Begins another start, under a new directory id and with at least this incarnation. */
void wal_change_directory(struct wal *wal, uint64_t incarnation);

/* Whether the new incarnation is durable. */
static inline bool wal_has_started(const struct wal *wal)
{
    return wal->durable >= wal->start_index;
}

static inline uint64_t wal_start_id(const struct wal *wal)
{
    return wal->starts[wal->start_count - 1].start;
}

/* How far the durable log reaches, leaving out records at its end that nothing depends on. */
struct log_position wal_position(const struct wal *wal);

/* Whether this log can be shown never to have reached `position`. */
bool wal_lacks(const struct wal *wal, struct log_position position);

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

/* The time that a sound disk may need for the bytes that are not yet durable. */
micros wal_allowance(const struct wal *wal);

/* For how long the log has waited for the disk, beyond that allowance. */
micros wal_wait(const struct wal *wal);

/* The same, or that of the last flush if it was longer. */
micros wal_delay(const struct wal *wal);

/* The same, but of any flush in the last `failure-timeout`. */
micros wal_recent_delay(const struct wal *wal);

/* Causes a flush, unless one is due anyway, and a review when it has ended. */
void wal_time_a_flush(struct wal *wal);

/* Whether a flush is so late that this node stops its clients from waiting for it. */
bool wal_hangs(const struct wal *wal);
