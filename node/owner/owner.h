/* A node as the owner of its clients' transactions (Silberschatz, section 3.1). It sends each one
 * to its participants, gathers their [ready]s, asks the coordinator to commit, and answers the
 * client. request.h has what the folders above may ask of it. The phases of a transaction (txn.h):
 *
 *     BEGIN --> OPEN <--> VISITING              interactive: one [visit] for each command
 *                |
 *                | COMMIT                                                       request.c
 *                v
 *     planned --> FINISHING --every [ready]--> BLOCKED --> OK_SENT              ok.c
 *                    |                                        | [commit] is stable
 *                    | it wrote on one node, or none          v
 *                    +--------------> ENDED <------------ COMMITTED
 *
 * A request is PARKED while it cannot be admitted. A failure ends a transaction in any phase before
 * COMMITTED (txn.c, wound.c); but a planned one that can be retried is PARKED, and runs again.
 *
 * Invariants, each with the function that keeps it:
 *  1. Ids only rise, also across restarts. A rerun gets a new id, and keeps its age. (asserted in
 *     txn_give_id)
 *  2. The low-water mark is never above the id of a transaction that has not ended. (low_water)
 *  3. The owner sends OK only once every participant is ready, every copy has voted, and every
 * resource is prepared. The OK lists all of Before that is not known to have committed. (asserted
 * in send_if_allowed)
 *  4. A client hears of a commit across nodes only once that decision is stable. (asserted in
 *     txn_succeed)
 *  5. A client is told that a transaction had no effect only if that can never commit. Otherwise it
 *     is told UNKNOWN. (wound.c)
 *  6. An owner that gives up a transaction across nodes after its last statement kills it, so that
 *     no participant waits for ever. (roll_back_parts)
 *  7. With copies, a transaction that has not sent OK fails when its epoch ends.
 * (wound_txns_of_epoch) One that wrote nothing succeeds only after its read round. (asserted in
 * txn_succeed) */
#pragma once

#include "node/member/member.h"
#include "node/owner/read_round.h"
#include "node/owner/resource_manager.h"

struct owner {
    struct runtime *runtime;
    struct wal *wal;
    struct scheduler *scheduler;
    struct member *member;

    struct resource_manager resource_manager;

    /* The transactions. */
    struct list all;
    struct list live; /* those that have an id and have not ended, in order of id */
    struct map by_id;
    txn_id next_id;

    /* A transaction is in at most one of these queues. The paper's PC set is the second together
     * with the member's OK set. */
    struct list parked;
    struct list blocked;
    struct read_rounds read_rounds;

    bool is_draining; /* the node is about to stop, so it sends no new transaction */
};

/* Set the first four fields and zero the rest before this call. It subscribes to the member. */
void owner_init(struct owner *owner);

/* Frees every transaction, and calls no listener. */
void owner_free(struct owner *owner);

/* After wal_start. */
void owner_start(struct owner *owner);

/* Tries parked requests again, and fails those that would wait for a lost coordinator. */
void owner_review(struct owner *owner);

/* Whether this node gave out `id`, and that transaction has ended or has a stable commit. */
bool owner_has_ended(const struct owner *owner, txn_id id);
