/* Wound-wait: an older transaction never waits long for a younger one.
 *
 * Transactions are ordered by age, then id, in the same way on every node. A waiter waits for the
 * holders whose granted or blocked mode conflicts with its own, and for everybody ahead of it in
 * the queue. Call such an edge *bad* if the waiter is the older of the two. A bad edge to a holder
 * is removed by wounding the holder. A bad edge to a request in the queue is removed by overtaking
 * it, which has the effect of a wound and loses no work.
 *
 * A bad edge with an interactive transaction at either end is removed as it appears. Edges appear
 * only when a request blocks or a holder converts: a grant from the queue turns an edge to a
 * waiter into one to a holder, and overtaking makes only good edges. So in a queue, all that stand
 * before an interactive request are older than it, and all behind it are younger.
 *
 * Planned transactions lock in one order, so they are on a cycle only if an interactive one closes
 * it. Between them the queue is first come, first served, and bad edges are removed only once the
 * lock has served nobody for WOUND_WAIT_PATIENCE. A long queue that moves wounds nobody.
 *
 * No cycle lasts, whichever nodes it crosses. The order is total, so the cycle has a bad edge, on
 * some node. Only the finitely many older transactions can get ahead of that edge's waiter, so its
 * lock stalls, and the edge is removed.
 *
 * Nobody starves. The oldest transaction is never wounded or overtaken, and whoever it waits for
 * finishes or is wounded. A rerun keeps its age, so each in turn becomes the oldest. A rerun and
 * its dying predecessor differ by id, and are ordered like any other pair. */
#pragma once

#include "node/schedule/lock_table.h"

#define WOUND_WAIT_PATIENCE (40 * MILLISECOND)

struct wound_wait {
    struct lock_table *table;

    /* Must leave the table as it is. May be called again for the same victim. */
    void (*wound)(struct wound_wait *policy, struct locker *victim,
                  const struct lock_request *waiter);
};

/* Follows each lock_table_request that blocked or converted. It may grant the request. */
void wound_wait_requested(struct wound_wait *policy, struct lock_request *request);

/* Removes every bad edge at a lock that has stalled. */
void wound_wait_stalled(struct wound_wait *policy, struct lock *lock);
