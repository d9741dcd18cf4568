/* A node's *run time*: how long it has run with this directory, over all its starts. It may count
 * less than the time that has really passed, but never more, whatever any clock does:
 *
 * - It follows the hardware's counter, which nobody sets or slews, less a margin for its error.
 * - A long gap between two turns counts as nothing, since the counter may have stepped.
 * - A restart goes on from the last value in the log, so the time while the node was down counts as
 *   nothing too.
 *
 * A record is due each time that this start has lasted twice as long, and at least once a minute.
 * So a restart loses at most half of the time since the previous one, however short that is. */
#pragma once

#include "node/wal/wal.h"

/* Set the first two fields and zero the rest. */
struct run_time {
    struct runtime *runtime;
    struct wal *wal;

    micros at_start;
    micros counted;    /* since this start */
    micros reading;    /* of the counter, in the last turn */
    micros record_due; /* on the scale of `counted` */
    log_index last_record;
};

micros run_time_now(const struct run_time *run_time);

/* Appends a RECORD_RUN_TIME to the state of a checkpoint. */
void run_time_save(const struct run_time *run_time, struct buffer *state);
void run_time_replay(struct run_time *run_time, micros logged);
void run_time_start(struct run_time *run_time);

/* Called at the beginning of each turn. */
void run_time_advance(struct run_time *run_time);

/* Whether a record is due. If so, the caller may write it with run_time_log, and the next is due
 * later either way. None is due until the previous one is durable. */
bool run_time_take_due_record(struct run_time *run_time);
void run_time_log(struct run_time *run_time);

/* The time on the steady clock by which it needs another turn. */
micros run_time_next_turn(const struct run_time *run_time);
