/* Works out the placement of the next view: which homes of each range are in sync, and which is the
 * primary. docs/internals/copies.md gives the rules.
 *
 * Invariant: a home becomes in sync only if it is whole in the epoch of the view that is being
 * replaced, unless an operator has confirmed a loss. */
#pragma once

#include "common/protocol/view.h"

struct member;

/* For a view of `members` in `epoch`, which replaces the newest known one. */
struct ranges reassign_ranges(const struct member *member, node_set members, uint64_t epoch);

/* Whether a new view of the same members would have another placement, or help a catch-up on. */
bool reassign_is_due(const struct member *member);

/* The newest stable epoch that the placement of the newest known view takes into account. */
uint64_t reassign_followed_epoch(const struct member *member);

/* With no arbiter, the proposer of `view` may have missed a lower epoch in which this node went on
 * without some homes. This takes those out of its in-sync sets, and says whether there were any. */
bool reassign_correct(const struct member *member, struct view *view);

/* The ranges that have no in-sync home apart from `lost`. */
range_set reassign_stranded(const struct ranges *ranges, node_set lost);
