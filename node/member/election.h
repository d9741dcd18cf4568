/* Deciding when the view must change, and changing it through the arbiter.
 *
 * An election is no sequence of steps. Each review compares the newest known view with the nodes
 * that can be reached, and if this node is the one to act, it proposes the difference (proposal.h).
 * A node is
 *
 *     eligible   if it is fit to be a member: not on probation, and answered by the arbiter
 *     candidate  if it is eligible, and may also propose a view
 *
 * and its heartbeats tell the others which. Three small state machines feed the review: that of the
 * arbiter (node/member/arbiter_client.h), and these two.
 *
 *     The view's coordinator:
 *     LOST --a newer view, or [elected]--> ALIVE --it exits, or loses a link--> LOST
 *
 *     Whether the view is still the cluster's. Only under `peers` can that be in doubt, since an
 *     arbiter refuses a proposal that is based on an old view:
 *     STALE_AFTER_RESTART --[new-coor]--> CURRENT --this node stalls--> STALE_AFTER_STALL
 *     STALE_AFTER_STALL --[new-coor], or every member still has this view--> CURRENT
 *
 * Invariants:
 *  1. The epoch of `view` only rises.
 *  2. A node proposes only views in which it is the coordinator's node and a member.
 *  3. It proposes only if it has every stable decision on disk, unless an operator forces it.
 *     So every takeover finds those decisions in at least one report.
 *  4. An epoch has at most one coordinator process, even across restarts of its node.
 *  5. A view turns a feature on only if every node that has ever joined is a member and has it.
 *     Once that view is stable, later ones keep it on, and take in no node that lacks it.
 *  6. A node takes part in no view whose placement overlooks an epoch that was stable at that node.
 *     Only under `peers` can there be one. */
#pragma once

#include "common/protocol/record.h"
#include "node/member/arbiter_client.h"
#include "node/member/proposal.h"

enum coordinator_state {
    COORDINATOR_LOST,
    COORDINATOR_ALIVE, /* as far as this node knows; it may be silent */
};

enum view_state {
    VIEW_CURRENT,
    VIEW_STALE_AFTER_RESTART,
    VIEW_STALE_AFTER_STALL,
};

/* Members that this node can reach, but its coordinator could not hear. It does not want them for a
 * while. */
struct exclusion {
    node_set nodes;
    micros until;
};

/* Spaces out proposals whose takeovers fail one after another. */
struct proposal_backoff {
    unsigned attempts; /* since a view last became stable */
    micros pause;
    micros until;
};

struct election {
    struct view view; /* the newest known */
    micros learned_at;
    bool has_probed; /* because its takeover is late, or has failed */

    /* Its placement here is not that of its proposer, so it must be replaced. See invariant 6. */
    bool is_corrected;
    enum view_state view_state;
    micros stalled_at; /* for VIEW_STALE_AFTER_STALL */

    enum coordinator_state coordinator;
    micros heard_at;      /* from that coordinator */
    uint64_t child_epoch; /* of the coordinator that this node runs, or 0 */

    struct arbiter_client arbiter;
    struct proposal proposal;
    struct exclusion exclusion;
    struct proposal_backoff backoff;

    /* After a stall, broken links are this node's own fault, and no reason to drop the others. */
    micros no_evict_until;

    node_set awaited;      /* the members whose absence the operator was last told of */
    bool all_members_lost; /* the operator has been told that each has lost its data */
};

/* For RECORD_VIEW and RECORD_PROPOSED_EPOCH. */
void election_replay(struct election *election, const struct record *record);
void election_save(const struct election *election, struct buffer *state);

void election_start(struct member *member);
void election_review(struct member *member);

/* Takes in a view that won its swap, unless a newer one is known. */
void election_learn(struct member *member, const struct view *view);

bool election_is_same_cluster(const struct election *election, uint64_t cluster);

/* Whether an operator has declared this node's view and history void. Until it has joined, it
 * proposes nothing, and passes on neither. */
bool election_discards_own_history(const struct member *member);

bool election_is_eligible(const struct member *member);
bool election_is_candidate(const struct member *member);

/* This node, and the reachable peers that could be members. */
node_set election_eligible_nodes(const struct member *member);

/* For one failure-timeout after its start, a node gives the others the time to connect. */
bool election_is_starting(const struct member *member);

/* Whether the newest view has not become stable at this node, which is one of its members. */
bool election_takeover_is_unfinished(const struct member *member);

/* Tries to make the next view one of `members`, with its coordinator on this node. */
void election_propose(struct member *member, node_set members);

/* For the newest view as its coordinator has it. A peer may have passed it on corrected. */
bool election_accepts_placement(struct member *member, const struct view *view);

/* The steps of the newest view's takeover: [elected], [new-coor], and its stable mark. */
void election_note_elected(struct election *election);
void election_note_new_coor(struct member *member);
void election_note_success(struct election *election);

/* Bytes have come from the coordinator of `epoch`. */
void election_hear_coordinator(struct member *member, uint64_t epoch);

/* The coordinator of `epoch` is gone, or cannot hear the members in `silent`. */
void election_lose_coordinator(struct member *member, uint64_t epoch, node_set silent);

/* The coordinator process that this node started for `epoch` has ended. */
void election_note_child_exit(struct member *member, uint64_t epoch);

/* A new link to `peer` is up, so the coordinator may well reach it again too. */
void election_note_new_link(struct election *election, node_id peer);

/* This node was itself stopped for a while. */
void election_note_stall(struct member *member);
