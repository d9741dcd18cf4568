/* A node as a member of the cluster (Silberschatz, sections 3.1 to 3.4). It follows a coordinator:
 * it sends that OKs and kills, stores its batches of decisions, and tells its subscribers of each
 * decision once that is stable. The other files of this folder share `struct member`.
 *
 * The link to the coordinator:
 *
 *     NONE --[elected]--> PROMISED --the view is on disk--> REPORTED
 *      ^                     ^                                 |
 *      |                     +------[elected], a newer epoch---+
 *      +------------------------the link breaks----------------+
 *
 * The node's state follows from that and from two conditions:
 *
 *     RECOVERING  it has restarted or was left out, and no [new-coor] has been stable since
 *     UP          the link is REPORTED, the newest view's [new-coor] is stable, it is not cut off
 *     FROZEN      otherwise
 *
 * Invariants. takeover.c keeps the first two, and member.c the rest; 1, 3 and 4 are asserted.
 *  1. `epoch` only rises, and a message from the coordinator of any other epoch is refused.
 *  2. The member reports to a coordinator only after its promise to refuse older ones is on disk.
 *  3. It acknowledges only what is on disk. `stored` only rises, and is never past the last batch.
 *  4. The stable mark only rises, and is never past the last batch.
 *  5. Subscribers hear of a decision only once it is stable, and in the coordinator's order.
 *  6. A mark is logged before any later record, so a replay applies each decision at the same
 *     point among the records as the node did when it wrote them.
 *  7. A feature is used only once a view that has it on is stable, and so on every member's disk.
 */
#pragma once

#include "node/member/deadlock_client.h"
#include "node/member/dial_probes.h"
#include "node/member/directory_trust.h"
#include "node/member/election.h"
#include "node/member/health.h"
#include "node/member/holdings.h"
#include "node/member/kill_ok_sets.h"
#include "node/member/log_positions.h"
#include "node/member/member_events.h"
#include "node/member/node_state.h"
#include "node/member/peers.h"
#include "node/wal/checkpoint.h"

enum coordinator_link_state {
    COORDINATOR_LINK_NONE,
    COORDINATOR_LINK_PROMISED,
    COORDINATOR_LINK_REPORTED, /* each later OK and kill goes to the coordinator as it arises */
};

/* What an operator has confirmed on the command line. */
struct member_overrides {
    bool accept_data_loss; /* join although this node's data is gone, or has forked */
    bool force_takeover;   /* go on from this node's log although others may know more */
};

struct member {
    struct runtime *runtime;
    struct wal *wal;
    const struct checkpoints *checkpoints;
    struct member_overrides overrides;
    struct member_events events;

    struct peers peers;
    struct dial_probes dial_probes;
    struct health health;
    struct log_positions log_positions;
    struct holdings holdings;
    struct election election;
    struct kill_ok_sets kill_ok_sets;
    struct deadlock_client deadlock_client;

    /* The coordinator that it follows: that of the newest [elected] since the start. */
    uint64_t epoch; /* or 0 */
    node_set members;
    enum coordinator_link_state link_state;
    log_index promise_index;

    struct decisions decisions;
    struct marks marks;
    struct buffer cited; /* the memory of that list in `marks` */
    bool marks_are_unlogged;
    txn_id low_water[MAX_NODES]; /* each owner has ended its transactions below this id */

    /* The newest batch and stable mark on disk, and those that are on their way there. */
    struct batch_id stored;
    struct batch_id stored_mark;
    struct buffer pending_acks;

    feature_set features; /* those that it may use */

    bool awaits_rebuild; /* as in struct node_options */
    bool has_been_up;    /* since its start */
    bool recovering;
    bool is_leaving;    /* it is about to stop, and wants a view without itself first */
    bool cut_off;       /* no decision has come for so long that clients must stop waiting */
    micros progress_at; /* when one last came, or none was needed */
    bool has_news;      /* for `view_changed` */
};

/* `scheduler` is for deadlock detection. All four outlive the member. */
void member_init(struct member *member, struct runtime *runtime, struct wal *wal,
                 const struct checkpoints *checkpoints, struct scheduler *scheduler,
                 struct member_overrides overrides);
void member_free(struct member *member);

/* For the records that this folder writes. */
void member_replay(struct member *member, const struct record *record);

/* Appends the member's records to the state of a checkpoint. */
void member_save(const struct member *member, struct buffer *state);

/* After the replay, and after wal_start. */
void member_start(struct member *member);

/* False if the message is not one that a coordinator sends. */
bool member_receive(struct member *member, uint64_t epoch, const struct message *message);

void member_note_coordinator_down(struct member *member, uint64_t epoch);
void member_note_durable(struct member *member);

/* At the start of a turn: if the node was itself stopped for a while, it restarts its timers. */
void member_check_for_stall(struct member *member);

/* Looks at every timeout of this folder. True if it sent the periodic heartbeats. */
bool member_review(struct member *member);

/* Whether the log should be flushed now, rather than with the coordinator's next batch. */
bool member_wants_flush(const struct member *member);

enum node_state member_state(const struct member *member);

/* The newest view that this node knows. */
static inline const struct view *member_view(const struct member *member)
{
    return &member->election.view;
}

/* The placement of that view. */
static inline const struct ranges *member_ranges(const struct member *member)
{
    return &member->election.view.ranges;
}

static inline bool member_has_copies(const struct member *member)
{
    return ranges_have_copies(member_ranges(member));
}

/* With copies: the epoch in which transactions may run here, or 0 between two. It is the newest
 * known one, once its batch 0 is stable. */
static inline uint64_t member_open_epoch(const struct member *member)
{
    uint64_t epoch = member_view(member)->epoch;
    return !member->recovering && member->marks.stable.epoch == epoch ? epoch : 0;
}

/* A peer has had `epoch` open, so its batch 0 is stable. Returns whether it is now open here. */
bool member_hear_epoch(struct member *member, uint64_t epoch);

/* Whether the transaction has a stable decision, or has ended at its owner. */
bool member_knows_ended(const struct member *member, txn_id txn);

/* Asks the others for a view without this node. */
void member_leave(struct member *member);

/* That of this start. The node must know its cluster. */
static inline struct issuer member_issuer(const struct member *member)
{
    const struct runtime *runtime = member->runtime;
    return (struct issuer){issuers_make_id(member_view(member)->cluster, runtime->entropy),
                           txn_id_make(runtime->self, member->wal->incarnation, 0)};
}

/* Whether transactions across nodes may start. They go on through a takeover. */
static inline bool member_is_serving(const struct member *member)
{
    return !member->recovering && !member->cut_off;
}

/* Whether commits across nodes have waited longer than `failure-timeout`, or need a new view. */
bool member_is_held_up(const struct member *member);

/* Whether the cluster has ever accepted this data directory. Until then it may be the empty
 * replacement of a lost one, and its keys must not be read. */
static inline bool member_has_joined(const struct member *member)
{
    return member->decisions.last.epoch > 0;
}

static inline bool member_may_use(const struct member *member, enum feature feature)
{
    return member->features & features_of(feature);
}

/* Whether the coordinator takes OKs, kills and other requests from this node. */
static inline bool member_has_reported(const struct member *member)
{
    return member->link_state == COORDINATOR_LINK_REPORTED;
}

/* The rest is for this folder. */

/* Whether `view`, or an earlier one, has taken in this start of the node. */
bool member_was_admitted(const struct member *member, const struct view *view);

/* The view has changed, or member_state may have. The next review tells the subscribers. */
void member_note_change(struct member *member);

void member_note_left_out(struct member *member);

/* The present batches and mark will be on disk once the log is durable up to `index`. */
void member_expect_durable(struct member *member, log_index index);

txn_id member_own_low_water(const struct member *member);
