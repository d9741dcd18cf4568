/* Deciding when the view must change, and changing it through the arbiter.
 *
 * Nothing here follows a script. Each review compares the newest known view with the nodes that
 * can be reached, and if this node is the one to act, it proposes the difference. */
#pragma once

#include "common/log/log.h"
#include "common/protocol/view.h"
#include "common/util/clock.h"

struct node;

struct election {
    struct view view; /* the newest known */

    /* Its coordinator. */
    micros heard_at;
    bool coordinator_lost;
    uint64_t child_epoch; /* of the coordinator that this node runs, or 0 */
    node_set excluded;    /* reachable from here, but not from the coordinator */
    micros excluded_until;

    /* After a stall, broken links are this node's own fault, and no reason to drop the others. */
    micros no_evict_until;

    unsigned attempts; /* proposals since a view last became stable */
    micros backoff;
    micros backoff_until;

    /* The arbiter. */
    bool asking;
    micros next_request_at;
    bool failing;          /* the last request went unanswered */
    micros complained_at;  /* of that, to the operator */
    bool answered;         /* some request has been answered */
    bool verified;         /* it has been seen to hold this cluster's views */
    uint64_t known_before; /* the newest epoch known when the request was made */
    uint64_t proposed;     /* the epoch of a swap whose result is not yet known */
    uint64_t stored_epoch; /* what it held when it last answered */

    /* Under `peers`: the highest epoch that this node has logged for a proposal of its own. */
    uint64_t proposed_epoch;
    log_index proposed_epoch_index; /* 0 if that was before this start, which may have used it */

    /* Under `peers`: after a restart or a stall, others may have gone on without this node. */
    bool view_may_be_stale;
    micros stale_since;
    node_set awaited; /* the members whose absence the operator was last told of */
};

void election_start(struct node *node);
void election_review(struct node *node);

/* Takes in a view that won its swap, unless a newer one is known. */
void election_learn(struct node *node, const struct view *view);

bool election_is_same_cluster(const struct node *node, uint64_t cluster);

/* Whether an operator has declared this node's view and history void. Until it has joined, it
 * proposes nothing, and passes on neither. */
bool election_discards_own_history(const struct node *node);

/* Whether this node is fit to be a member; and whether it may also propose a view. */
bool election_is_eligible(struct node *node);
bool election_is_candidate(struct node *node);

/* The coordinator of `epoch` is gone, or cannot hear the members in `silent`. */
void election_lose_coordinator(struct node *node, uint64_t epoch, node_set silent);

/* The newest view has become stable, which uses up an operator's confirmation of lost data. */
void election_note_success(struct node *node);

void election_note_stall(struct node *node);
