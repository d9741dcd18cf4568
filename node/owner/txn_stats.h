/* How the owner counts each try of a transaction in node/runtime/stats.h. */
#pragma once

#include "common/protocol/message.h"
#include "common/util/clock.h"
#include "node/runtime/abort_cause.h"

struct txn;

/* Kept in each transaction. */
struct txn_stats {
    micros asked_at; /* when the client asked for the commit */
    bool exempt;     /* it is a marker, which is not counted */
    bool has_error;
    enum abort_cause error; /* see txn_stats_note_error */
};

/* The session will end `txn` with this error reply, if nothing else does first. NULL is allowed. */
void txn_stats_note_error(struct txn *txn, struct slice error);

/* The three ends of a try. A success counts as an abort if its reply is an error. */
void txn_stats_count_success(const struct txn *txn, bool wrote);
void txn_stats_count_failure(const struct txn *txn, enum cause cause, struct slice why);
void txn_stats_count_rollback(const struct txn *txn);
