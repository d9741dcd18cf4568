/* The coordinator's state, which the files of its core share.
 *
 * It goes through three phases, and never back:
 *
 *   GATHERING ---last [report]---> WOUNDING ---last [wound]---> LEADING
 *              sends [down]                  sends [new-coor]
 *
 * Invariants, each asserted in the file named:
 *
 *   1. Only members of the view are linked, each once. (coordinator.c)
 *   2. Each member answers once in GATHERING and once in WOUNDING, and the phase ends only when all
 *      have. (takeover.c)
 *   3. Nothing is decided in GATHERING, and nothing commits before LEADING. (batch.c)
 *   4. A transaction that is in the Commit or the Abort set is not decided again. (batch.c)
 *   5. A transaction commits only after every transaction in its Before set. (ok.c)
 *   6. What a member has acknowledged as stored only rises, and so does the stable mark. (batch.c)
 *   7. settled mark <= stable mark < the batch being filled. (batch.c)
 *   8. One round of deadlock detection runs at a time, and only in LEADING. (deadlock.c) */
#pragma once

#include "common/protocol/decisions.h"
#include "coordinator/coordinator.h"
#include "coordinator/deadlock.h"

enum phase {
    PHASE_GATHERING, /* section 3.4, steps (a) and (b) */
    PHASE_WOUNDING,  /* steps (c) to (f) */
    PHASE_LEADING,   /* section 3.2 */
};

struct member_progress {
    struct buffer unsent; /* this turn's messages for it */
    micros heard_at;

    /* From its latest [ack]. */
    struct batch_id stored;
    struct batch_id settled;
    struct buffer cited; /* of txn_id */
};

struct coordinator {
    struct coordinator_options options;
    const struct observer *observer;
    micros now;
    micros heartbeat_at;
    struct codec_reader reader;

    node_set linked;
    struct member_progress progress[MAX_NODES];
    txn_id low_water[MAX_NODES]; /* all of that node's transactions below this have ended */

    enum phase phase;
    micros asked_at;  /* for the answers of this phase; in LEADING, for those to the last batch */
    node_set awaited; /* the members that have not yet answered in this phase */
    node_set recovering;              /* the members that count as having been down */
    struct issuer issuers[MAX_NODES]; /* from the members' reports */
    struct txn_list early_kills;      /* [kill]s that came in GATHERING */
    size_t early_kill_capacity;

    struct decisions decisions;
    struct marks marks; /* as last broadcast, but without `cited` */
    bool cited_has_changed;
    struct batch batch; /* being filled */
    size_t batch_capacity;

    /* Branches that members have reported since the last [done]. */
    struct done_list done;
    size_t done_capacity;
    struct arena done_names;

    /* OKs that wait for a father's commit, or for the end of the takeover. */
    struct list oks;
    struct map ok_by_txn;
    struct map ok_by_father;

    struct deadlock_round round;
};

/* Queues the message until the end of the turn, for those of `members` whose link is up. */
void coordinator_send(struct coordinator *coordinator, node_set members,
                      const struct message *message);

/* Sends to every member. */
void coordinator_broadcast(struct coordinator *coordinator, const struct message *message);
