/* Following a coordinator: storing its batches, and acting on them once they are stable
 * (Silberschatz, section 3.1). */
#pragma once

#include "common/protocol/decisions.h"
#include "node/node.h"

enum link_state {
    LINK_STATE_NONE,     /* no link to the coordinator of `epoch` */
    LINK_STATE_PROMISED, /* frozen, and the promise to refuse older epochs is on its way to the disk
                          */
    LINK_STATE_REPORTED, /* so each later OK and kill goes to the coordinator as it arises */
};

struct member {
    uint64_t epoch; /* of the newest [elected] */
    node_set members;
    enum link_state link_state;
    log_index promise_index;

    struct decisions decisions;
    struct marks marks;
    txn_id low_water[MAX_NODES];

    /* What the log holds, and will hold once each of `pending_acks` is durable. */
    struct batch_id stored;
    struct batch_id stored_mark;
    struct buffer pending_acks;

    bool recovering; /* restarted or left out, and not yet up again (section 3.3) */
    bool cut_off;    /* no decision has come for so long that clients must stop waiting */
    micros progress_at;
};

/* Whatever was replayed is on the disk. */
void member_start(struct node *node);

void member_free(struct member *member);

enum node_state member_state(const struct node *node);

/* Whether transactions across nodes may start. They go on through a takeover. */
static inline bool member_is_serving(const struct member *member)
{
    return !member->recovering && !member->cut_off;
}

/* Whether the cluster has ever accepted this data directory. Until then it may be the empty
 * replacement of a lost one, and its keys must not be read. */
static inline bool member_has_joined(const struct member *member)
{
    return member->decisions.last.epoch > 0;
}

/* Whether this node has stored Last-commit, and waits for the others to. */
static inline bool member_awaits_stable(const struct member *member)
{
    return member->decisions.last_commit.count &&
           !batch_id_before(member->stored, member->decisions.last);
}

/* What a batch and a mark do, when they arrive and when the log is replayed. */
void member_apply_batch(struct node *node, const struct batch *batch);
void member_apply_marks(struct node *node, struct marks marks);

/* The present batches and mark will be on disk once the log is durable up to `index`. */
void member_expect_durable(struct node *node, log_index index);
void member_note_durable(struct node *node);

void member_note_left_out(struct node *node);
void member_review(struct node *node);
void member_send_heartbeat(struct node *node);
