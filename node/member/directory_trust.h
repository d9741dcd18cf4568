/* What a node does when its data directory lacks what it has acknowledged: the directory is empty,
 * or an old copy (log_positions.h finds those).
 *
 * With one copy the node halts, unless an operator accepts the loss. With several it *renounces*
 * the directory: it takes a new directory id and a higher incarnation, and uses none of its data
 * until it has rebuilt that. It halts only if it was the last in-sync copy of some range, or has
 * already served from the directory. */
#pragma once

#include "common/protocol/view.h"

struct member;

static inline bool directory_trust_is_known(const struct view *view, node_id node,
                                            uint64_t directory)
{
    return !view->directory[node] || view->directory[node] == directory;
}

/* Those of `nodes` whose present directory is not the one that the newest view knows. */
node_set directory_trust_unknown(const struct member *member, node_set nodes);

/* Those of `peers` that may be in the next view, as far as their directories go. */
node_set directory_trust_admissible(const struct member *member, node_set peers);

/* With copies, --accept-data-loss renounces the directory, whatever it holds. */
void directory_trust_start(struct member *member);

/* Each of these two is false if it has halted the node. */

/* Call it before `view` replaces the newest known one. */
bool directory_trust_check_view(struct member *member, const struct view *view);

/* The log lacks records that the start with this incarnation has acknowledged. */
bool directory_trust_note_old_copy(struct member *member, uint64_t incarnation);

void directory_trust_review(struct member *member);

/* Forgets what the renounced directory has held. Also called when the log is replayed. */
void directory_trust_forget_contents(struct member *member);
