/* A part's way through the `timestamp` and `multiversion` schedulers. timestamp_ordering.h decides
 * when it may go on; this file gives it the versions to read, files the versions that it writes,
 * and keeps the order safe across a restart. node/schedule/scheduler.h gives the contract of each
 * function that it passes on under the same name.
 *
 * The timestamps of reads are not logged, so a restart loses them. Instead the log holds a
 * *ceiling*: a time above every timestamp of a part that has been ready. After a restart, every
 * transaction that is not above the ceiling is too late. */
#pragma once

#include "node/schedule/timestamp/timestamp_ordering.h"
#include "node/wal/wal.h"

struct ceiling {
    uint64_t time;
    log_index index; /* of its record */
};

struct tso {
    struct runtime *runtime;
    struct wal *wal;
    struct store *store;
    struct version_chains version_chains;
    struct timestamp_ordering ordering;

    /* Each ceiling is logged before it is needed, so most parts are covered by the previous one,
     * which is already on disk. */
    struct ceiling ceiling;
    struct ceiling previous_ceiling;
};

struct tso_part {
    struct tso *tso;
    txn_id txn;
    struct tso_txn tso_txn; /* its context is the struct part */
    uint64_t visits;        /* one more than the number of the last visit that has asked */
    struct read_view read_view;
    struct list pending_versions; /* the mvcc_version of each of its writes */
};

void tso_init(struct tso *tso, struct runtime *runtime, struct wal *wal, struct store *store,
              struct scheduler_hooks hooks);
void tso_free(struct tso *tso);

/* Also frees old versions that no transaction from `needed_from` on can read. */
micros tso_tick(struct tso *tso, uint64_t needed_from);

void tso_replay_ceiling(struct tso *tso, uint64_t time);

void tso_begin(struct tso *tso, struct tso_part *part, txn_id txn, struct tso_txn tso_txn);

/* The first makes a visit's request, and the second says whether that is granted. */
void tso_ask(struct tso_part *part, struct access_list accesses,
             const struct visit_options *options);
bool tso_try(struct tso_part *part);

struct read_result tso_read(struct tso_part *part, const struct access *access);
void tso_walk(struct tso_part *part, range_id range, struct slice first, store_visitor *visit,
              void *context);
bool tso_confirm(struct tso_part *part);
bool tso_may_write(const struct tso_part *part, struct slice stored_key);
void tso_roll_back(struct tso_part *part, uint64_t number);

/* Gives it its final timestamp. Returns the place in the log of a ceiling above that. */
log_index tso_finish(struct tso_part *part, uint64_t time);

struct version *tso_write(struct tso_part *part, const struct write *write);
void tso_commit(struct tso_part *part);
void tso_end(struct tso_part *part);

/* Adds the timestamp to the record, and puts its obsolete writes first. */
void tso_add_to_record(const struct tso_part *part, struct version *const *versions,
                       struct record *record);

/* The first `count` of a replayed part's versions were obsolete when it was logged. */
void tso_replay_obsolete(struct tso_part *part, struct version *const *versions, size_t count);
