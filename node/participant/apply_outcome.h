/* How parts end: by [commit T] or [abort T] once that is stable (Silberschatz, section 3.1), or in
 * one of the ways that a node may choose alone. Any of these may free other parts too. */
#pragma once

#include "node/participant/part.h"

/* An abort rolls back the part and its descendants, youngest first, and kills each descendant. */
void apply_outcome(struct participant *participant, struct decision decision);

/* Drops every logged part, with no outcome. The node must rebuild all that it has. */
void apply_outcome_forget_all(struct participant *participant);

/* Commits a part that needs no decision, if it is flushed and has no father left. */
void apply_outcome_commit_if_free(struct part *part);

/* Rolls back the descendants and the early writes of an active part. The part itself stays. */
void apply_outcome_take_back(struct part *part);

/* Both roll back a part that is active or only reads. Its owner then never gets this node's
 * [ready], and so never sends OK. The second also tells the owner why. */
void apply_outcome_roll_back(struct part *part);
void apply_outcome_give_up(struct part *part, enum cause cause, const char *why);
