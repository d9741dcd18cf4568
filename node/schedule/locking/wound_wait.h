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
 * lock has served nobody for POLICY_STALL_TIMEOUT. A long queue that moves wounds nobody.
 *
 * No cycle lasts, whichever nodes it crosses. The order is total, so the cycle has a bad edge, on
 * some node. Only the finitely many older transactions can get ahead of that edge's waiter, so its
 * lock stalls, and the edge is removed.
 *
 * Nobody starves. The oldest transaction is never wounded or overtaken, and whoever it waits for
 * finishes or is wounded. A rerun keeps its age, so each in turn becomes the oldest. A rerun and
 * its dying predecessor differ by id, and are ordered like any other pair. */
#pragma once

#include "node/schedule/locking/policy.h"

policy_requested wound_wait_requested;
policy_stalled wound_wait_stalled;
