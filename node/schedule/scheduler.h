/* The scheduler, as a participant sees it. It orders the accesses to this node's keys, so that the
 * dependency graphs stay acyclic and the history serializable. The owner's side is txn_schedule.h.
 *
 * Each keyspace has one of four kinds of scheduler (scheduler_select.h), and a participant need not
 * know which. It takes every transaction through the same steps:
 *
 *     begin
 *     for each visit:  lock --> order --> read or walk --> confirm
 *     last_statement --> write --> commit
 *     end                                       (also after a rollback, from any step)
 *
 * Under `2pl` and `graph` the waiting is done in `lock`, by locking/. Under `timestamp` and
 * `multiversion` it is done in `order`, by timestamp/, which also chooses the version to read. */
#pragma once

#include "common/deadlock/waits.h"
#include "node/schedule/grant.h"
#include "node/store/store.h"
#include "node/wal/wal.h"

struct scheduler;

struct scheduler_options {
    struct runtime *runtime; /* these four outlive the scheduler */
    struct wal *wal;
    struct store *store;
    const node_set *reachable; /* the nodes that this one can reach, itself too */

    struct scheduler_hooks hooks;
    struct deadlock_hook deadlock_hook;
};

struct scheduler *scheduler_create(const struct scheduler_options *options);

/* Every transaction must have ended. */
void scheduler_destroy(struct scheduler *scheduler);

/* Called in every turn. Returns the steady time at which it next has something to do. */
micros scheduler_tick(struct scheduler *scheduler);

/* With copies, the transactions of a new epoch come after all earlier ones, whatever their
 * timestamps. None may have a request or an undecided write here. */
void scheduler_begin_epoch(struct scheduler *scheduler);

/* One transaction */

struct sched_txn_options {
    txn_id txn;
    struct part *part;   /* the hooks' context, and the writer of its versions */
    struct arena *arena; /* lasts until scheduler_end */
    enum scheduler_kind kind;

    uint64_t age;   /* lower is older */
    bool planned;   /* it makes one request here, and visits nodes in order */
    bool may_defer; /* it is planned, and could make its accesses and finish in one step */
};

/* The caller holds it, and only node/schedule/ looks inside. */
struct sched_txn {
    struct scheduler *scheduler;
    struct sched_txn_options options;
    struct locking_txn *locks; /* NULL if it was replayed or forwarded */
    struct tso_part *tso;      /* NULL unless timestamps order it */
};

void scheduler_begin(struct scheduler *scheduler, struct sched_txn *txn,
                     const struct sched_txn_options *options);

/* Asks for the locks of `accesses`, all on this node. The list must last until the wait is over. */
enum grant scheduler_lock(struct sched_txn *txn, struct access_list accesses,
                          const struct visit_options *options);

/* Whether it has deferred an access (locking/deferred_access.h). It must then read nothing until it
 * has come back with all its other locks. */
bool scheduler_has_deferred(const struct sched_txn *txn);

/* Whether a visit that has its locks may read now. If not, a hook follows; then ask again. */
bool scheduler_order(struct sched_txn *txn, struct access_list accesses,
                     const struct visit_options *options);

/* As store_read and store_walk, but they give the versions that this transaction is to see. The
 * visitor must ignore the keys that are not in `range`. */
struct read_result scheduler_read(struct sched_txn *txn, const struct access *access);
void scheduler_walk(struct sched_txn *txn, range_id range, struct slice first, store_visitor *visit,
                    void *context);

/* Whether what it has just read stands. If not, the `victim` hook has been called. */
bool scheduler_confirm(struct sched_txn *txn);

/* How long a reader of `stored_key` may wait for the outcome of the key's writer, or NEVER if there
 * is no limit. There is one where that writer may itself be waiting for the reader. */
micros scheduler_longest_wait_for_writer(const struct sched_txn *txn, struct slice stored_key);

/* Whether it may have a write of its own for a data key, since it has locked or reserved it. */
bool scheduler_may_write(const struct sched_txn *txn, struct slice stored_key);

/* `name` is a user's key or prefix. Unlocking it also unlocks all that is below it; after that, the
 * transaction asks only with WAIT_HELD_ONLY. It must not be waiting. */
bool scheduler_holds(const struct sched_txn *txn, struct slice name);
void scheduler_unlock(struct sched_txn *txn, struct slice name);

/* Takes back what the visits from `number` on were granted, if nothing was unlocked since. */
void scheduler_roll_back(struct sched_txn *txn, uint64_t number);

/* It will ask for nothing more, on any node. Its locks go, so the caller must install its writes
 * before it lets any other transaction read. */
void scheduler_last_statement(struct sched_txn *txn);

/* Gives it its place in the serial order, just before its last writes. `timestamp` is that of its
 * [finish]. Returns how much of the log must be durable before it may be ready, or 0. */
log_index scheduler_finish(struct sched_txn *txn, uint64_t timestamp);

/* The timestamp that ordered it here, or 0 if none did. */
uint64_t scheduler_timestamp(const struct sched_txn *txn);

/* As store_write. */
struct version *scheduler_write(struct sched_txn *txn, const struct write *write);

/* Just before the store commits its versions. */
void scheduler_commit(struct sched_txn *txn);

/* It has committed or rolled back. */
void scheduler_end(struct sched_txn *txn);

/* The log */

/* Adds to a part's record what a replay needs to restore the order. `versions` are those of the
 * record's writes, in the same order. */
void scheduler_add_to_record(const struct sched_txn *txn, struct version *const *versions,
                             struct record *record);

/* Whether a forwarded part with this timestamp, or 0, can still be put in its place. */
bool scheduler_can_order(struct scheduler *scheduler, uint64_t timestamp);

/* In place of scheduler_begin, for a part that is read back from the log or forwarded. The second
 * follows the record's writes. */
void scheduler_begin_replay(struct scheduler *scheduler, struct sched_txn *txn, struct part *part,
                            struct arena *arena, const struct part_record *record);
void scheduler_end_replay(struct sched_txn *txn, struct version *const *versions,
                          const struct part_record *record);

/* For RECORD_CEILING. */
void scheduler_replay(struct scheduler *scheduler, const struct record *record);

/* Appends the scheduler's records to the state of a checkpoint. */
void scheduler_save(const struct scheduler *scheduler, struct buffer *state);

/* Waits and deadlocks. A list lives in `arena`, and also points into the scheduler, so it is good
 * only until the next call. */

/* Every lock, with its holders and waiters. */
struct waits scheduler_list(struct scheduler *scheduler, struct arena *arena);

/* The same for the locks that have waiters, without the entries that changed after `*clock`. Sets
 * `*clock` to the present. */
struct waits scheduler_list_waits(struct scheduler *scheduler, uint64_t *clock,
                                  struct arena *arena);

/* Resolves the deadlocks that lie within this node, and returns the number of resolutions. */
size_t scheduler_detect(struct scheduler *scheduler);

/* Applies those of the resolutions that are for this node and still needed. */
void scheduler_resolve(struct scheduler *scheduler, struct resolution_list resolutions);

/* Other nodes, and operators */

/* A timestamp for a transaction's [finish], or 0 if no keyspace could use one. */
uint64_t scheduler_next_timestamp(struct scheduler *scheduler);

/* Call the first with each round of heartbeats. */
void scheduler_send_watermarks(struct scheduler *scheduler);
void scheduler_receive_watermarks(struct scheduler *scheduler, node_id from,
                                  const struct watermarks *watermarks);

struct scheduler_usage {
    size_t old_versions;
    size_t bytes; /* of those, and of timestamps */
};

struct scheduler_usage scheduler_usage(const struct scheduler *scheduler);
