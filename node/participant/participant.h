/* A node as a participant (Silberschatz, sections 2, 3.1 and 3.5.1). It locks and reads for each
 * transaction that visits it, installs and logs the transaction's writes, and commits or rolls them
 * back. What it keeps of one transaction is a *part* (part.h). The stages of a part:
 *
 *                +---------------- another visit ----------------+
 *                v                                               |
 *     [visit] ARRIVED --> LOCKING --> LOCKED --it has read--> VISITED          active: visit.c
 *                                                                |
 *               +------------------- [finish] -------------------+
 *               v
 *           UNLOGGED --its fathers are logged--> FLUSHING --> FLUSHED   partially committed:
 *                                                                |                    prepare.c
 *                                  committed <-------------------+          apply_outcome.c
 *
 * A FLUSHED part commits when [commit] is stable. One that writes on no other node needs no such
 * decision, and commits once its fathers have. A part can be rolled back in any stage.
 *
 * Invariants, each with the function that keeps it:
 *  1. A part that has read or overwritten an undecided write has an arc from that write's part, its
 *     *father*. The graph has no cycle. (part_build_on; asserted in graph.c)
 *  2. A part goes into the log only after all its fathers. (prepare_part; asserted in note_logged)
 *  3. It is [ready] for a commit across nodes only once its record, if it has writes, is durable.
 *     That message has its share of Before. (asserted in prepare_send_ready)
 *  4. A part commits only after all its fathers, and is rolled back only after all its descendants.
 *     (asserted in commit_one)
 *  5. The participant gives up a part on its own only while that is active, or only reads. A
 *     prepared part with writes ends by a stable decision, or by the rollback of an ancestor.
 *     (asserted in apply_outcome_roll_back)
 *  6. No part is prepared after [down] for one of its nodes, since nothing would wound it.
 *     (may_prepare; and wound_after_down, which ends the active parts that migrate)
 *  7. With copies, an active part belongs to the open epoch, and no prepared part outlasts the
 *     beginning of the next. (visit_receive, wound_after_epoch; asserted in on_epoch_began) */
#pragma once

#include "node/member/member.h"
#include "node/participant/part.h"
#include "node/participant/participant_events.h"
#include "node/store/cursors.h"
#include "node/store/watches.h"
#include "node/wal/checkpoint.h"

struct participant {
    struct runtime *runtime;
    struct wal *wal;
    struct checkpoints *checkpoints;
    struct store *store;
    struct token_expiry *token_expiry;
    struct scheduler *scheduler;
    struct member *member;

    struct participant_events events;
    struct watches watches;
    struct cursors cursors;

    /* The parts. */
    struct map by_txn;
    struct map forwarded;
    size_t forwarded_versions; /* the undecided writes of those */
    struct list all;
    struct list logged;    /* those with a record, in log order */
    size_t in_doubt;       /* how many of those await the coordinator */
    struct list pinning;   /* those with a Before that the coordinator may look up, oldest first */
    struct part *flushall; /* an undecided FLUSHALL, which nothing may build on; or NULL */
    txn_id last_flushall;  /* that has committed */

    /* For the epoch that has last begun. */
    range_set kept;               /* the ranges of which this node is a home */
    node_set joiners[MAX_RANGES]; /* the homes that vote, although they are not yet in sync */

    /* A part is in at most one of these queues. */
    struct list runnable;
    struct list parked;   /* tried again in every turn */
    struct list scanning; /* goes on in the next turn */
    struct list flushing; /* in the order of `needs_durable` */
    struct list unvoted;  /* forwarded and flushed, but waiting for a checkpoint */
};

/* Set the first seven fields and zero the rest before this call. It subscribes to the member. */
void participant_init(struct participant *participant);
void participant_free(struct participant *participant);

/* Appends the record of each logged part to the state of a checkpoint. */
void participant_save(const struct participant *participant, struct buffer *state);

/* After the replay. */
void participant_start(const struct participant *participant);

/* Answers the transactions that would otherwise wait for a hung disk or a lost coordinator. */
void participant_review(struct participant *participant);
