/* The core's end of the stable log: what it has appended, and how much of that is durable. */
#pragma once

#include "common/log/log.h"
#include "common/protocol/record.h"
#include "common/util/clock.h"

struct node;

struct wal {
    uint64_t directory;   /* a random id, drawn when the log was empty */
    uint64_t incarnation; /* of this start */
    uint64_t reserved;    /* the highest incarnation in the log */
    log_index start_index;

    log_index appended;
    log_index durable;
    log_index urgent;     /* the last record that does not wait for a batch to share its flush */
    micros waiting_since; /* for the disk, while `durable` is behind */
    size_t bytes_since_checkpoint;

    bool mark_is_due;
    struct buffer scratch;
};

/* Begins a new incarnation. */
void wal_start(struct node *node);

/* Logs that ids of `incarnation` may be used. */
void wal_reserve(struct node *node, uint64_t incarnation);

log_index wal_append(struct node *node, const struct record *record);

/* For a record that is of no use until a batch follows it. While this node has stored one batch and
 * awaits the next, a flush would only be in that one's way, so the two share theirs. */
log_index wal_append_deferred(struct node *node, const struct record *record);

/* No record waits any longer. Heartbeats do this, in case the next batch never comes. */
void wal_force_flush(struct node *node);

/* The marks need no flush of their own. They go in before the next record, so that a replay acts
 * on each decision at the same point as this run did, or else with the next heartbeat. */
void wal_append_mark(struct node *node);

void wal_note_durable(struct node *node, log_index index);

/* Until the new incarnation is durable, nothing may leave that carries its number. */
static inline bool wal_has_started(const struct wal *wal)
{
    return wal->durable >= wal->start_index;
}

/* Whether a flush is so late that this node must act as if it were down. Every commit in the
 * cluster waits for each member's flush. */
bool wal_hangs(struct node *node);

void wal_free(struct wal *wal);
