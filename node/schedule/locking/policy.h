/* What the policies that prevent deadlocks by age have in common. */
#pragma once

#include "node/schedule/locking/lock_table.h"

/* Planned transactions are left to wait until their lock has served nobody for this long. */
#define POLICY_STALL_TIMEOUT (40 * MILLISECOND)

enum policy_reason {
    POLICY_WOUNDED,     /* `other` is the older waiter */
    POLICY_TOO_YOUNG,   /* `other` is the older request that the victim would wait for */
    POLICY_MAY_NOT_WAIT /* `other` is some request that the victim would wait for */
};

struct policy {
    struct lock_table *table;

    /* Tells `victim` to roll back, and leaves the table as it is. May be called again for the same
     * victim. */
    void (*abort_victim)(struct policy *policy, struct locker *victim, enum policy_reason reason,
                         const struct lock_request *other);
};

/* Called after each request for a new or stronger mode, if the lock then has waiters. It may grant
 * the request. */
typedef void policy_requested(struct policy *policy, struct lock_request *request);

/* The lock has served nobody for POLICY_STALL_TIMEOUT. */
typedef void policy_stalled(struct policy *policy, struct lock *lock);

/* A total order, the same on every node. */
static inline bool policy_older(const struct lock_request *a, const struct lock_request *b)
{
    const struct locker *first = a->locker;
    const struct locker *second = b->locker;
    return first->age != second->age ? first->age < second->age : first->txn < second->txn;
}
