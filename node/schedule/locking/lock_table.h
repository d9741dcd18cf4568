/* One node's locks, scheduled as in Park's section 3: first come, first served, except that a
 * holder's conversion goes before the queue. The table neither prevents nor finds deadlocks.
 *
 * Callers read these structs, and change them only through the functions below. The table owns
 * locks and requests; a lock exists while anybody holds it or waits for it. */
#pragma once

#include "common/deadlock/granule.h"
#include "common/deadlock/lock_mode.h"
#include "common/protocol/ids.h"
#include "common/util/clock.h"
#include "common/util/hash.h"
#include "common/util/list.h"
#include "common/util/map.h"

/* A transaction. The caller owns it, sets the first three fields and zeroes the rest. */
struct locker {
    txn_id txn;
    uint64_t age;
    bool planned; /* as in struct sched_txn_options */

    uint64_t cost;           /* of choosing it as a victim, as its owner last said */
    uint64_t rollback_limit; /* as in struct lock_entry */
    uint64_t delays;         /* how often a reordering has moved it back in a queue */
    bool is_victim;          /* it has been told to roll back, and soon will */

    struct list requests;         /* in the order in which it made them */
    struct lock_request *blocked; /* it waits for one lock at most */
    struct list_link in_woken;
};

/* Park's (tid, gm, bm). */
struct lock_request {
    struct locker *locker;
    struct lock *lock;
    enum lock_mode granted;
    enum lock_mode blocked;
    uint64_t wait_seq;        /* the table's clock when either mode last changed */
    uint64_t visit;           /* as in struct lock_entry; the caller sets it */
    struct list_link in_lock; /* among the upgraders, the holders or the queue */
    struct list_link in_marked;
    struct list_link in_locker;
    struct map_link by_lock_and_locker;
};

struct lock {
    struct granule name;

    /* Park's holder list is the upgraders, and then the other holders. */
    struct list upgraders; /* holders whose conversion is blocked */
    struct list holders;   /* those of planned transactions come last */
    struct list queue;     /* waiters that hold nothing here; empty if nobody holds the lock */
    struct list marked;    /* some of the queue, in its order; see lock_table_mark */

    uint32_t granted[LOCK_MODES];   /* how many hold each mode */
    uint32_t upgrading[LOCK_MODES]; /* how many upgraders wait for each mode */

    uint64_t reordered; /* the table's clock when its queue was last reordered */

    struct list_link in_table;
    micros last_progress; /* when it got its first waiter or last served one; NEVER until noted */
    struct map_link by_name;
};

/* Zeroed but for `hash_key`, a table is empty and ready for use. */
struct lock_table {
    const struct hash_key *hash_key;
    struct map locks;
    struct map requests;

    uint64_t clock; /* counts changes */

    /* Each lock is in one of these. */
    struct list uncontended; /* it has no waiters */
    struct list contended;   /* it has some; in the order of `last_progress` */
    struct list stalled;     /* it has some, and lock_table_stalled has returned it */

    struct list woken; /* lockers whose blocked request was granted; the caller takes them off */
};

#define LOCK_REQUEST_AT(link) LIST_ITEM(link, struct lock_request, in_lock)

/* Every locker must have released everything. */
void lock_table_free(struct lock_table *table);

/* Asks for `mode`, on top of whatever the locker has there. The locker must not be blocked, and
 * is blocked afterwards if it has to wait. `*before` is the mode that it had. */
struct lock_request *lock_table_request(struct lock_table *table, struct locker *locker,
                                        struct granule name, enum lock_mode mode,
                                        enum lock_mode *before);

/* NULL if nobody holds it. */
const struct lock *lock_table_named(const struct lock_table *table, struct granule name);

/* The transaction's request for that lock, or NULL. */
struct lock_request *lock_table_find(const struct lock_table *table, txn_id txn,
                                     struct granule name);

/* Withdraws the request if it is blocked, and leaves it holding `mode`, which is no stronger than
 * what it holds. LOCK_NL frees it. */
void lock_table_lower(struct lock_table *table, struct lock_request *request, enum lock_mode mode);

static inline bool lock_table_has_waiters(const struct lock *lock)
{
    return lock->upgraders.first || lock->queue.first;
}

/* Gives up every lock and the blocked request. */
void lock_table_release_all(struct lock_table *table, struct locker *locker);

/* The conversion of all granted and blocked modes of the holders. */
enum lock_mode lock_table_total_mode(const struct lock *lock);

/* Moves a queued request before `next`, or last if that is NULL. lock_table_serve must follow. */
void lock_table_reposition(struct lock_table *table, struct lock_request *request,
                           struct lock_request *next);

/* Grants whatever can be granted. */
void lock_table_serve(struct lock_table *table, struct lock *lock);

/* Lists a queued request in `marked`, before `next` or last, until it leaves the queue. */
void lock_table_mark(struct lock_request *request, struct lock_request *next);

/* The earliest `last_progress` of the contended locks, or NEVER if there are none. The table has no
 * timer: this function and lock_table_stalled note `now` as the time of any progress since the
 * last call, so call one of them in every turn. */
micros lock_table_oldest_progress(struct lock_table *table, micros now);

/* A lock that has served no waiter for `timeout`, or NULL, and then `*due` is when to ask again.
 * A lock is not returned again before its waiters have changed. */
struct lock *lock_table_stalled(struct lock_table *table, micros now, micros timeout, micros *due);
