/* How parts end: [commit T] and [abort T] once they are stable (Silberschatz, section 3.1), and
 * the endings that a node may choose alone. Any of these may free other parts too. */
#pragma once

#include "node/participant/part.h"

void apply_outcome_commit(struct node *node, txn_id txn);

/* Rolls back `txn` and its descendants, youngest first, and kills each descendant. */
void apply_outcome_abort(struct node *node, txn_id txn);

/* Commits a part that needs no word from the coordinator, if it is flushed and has no father. */
void apply_outcome_commit_if_free(struct node *node, struct part *part);

/* Rolls back the descendants and the early writes of an active part, which stays. */
void apply_outcome_take_back(struct node *node, struct part *part);

/* For a part that is active or writes nothing. Its owner then lacks this node's [ready], and can
 * never send OK. The second also tells the owner. */
void apply_outcome_roll_back(struct node *node, struct part *part);
void apply_outcome_give_up(struct node *node, struct part *part, enum cause cause, const char *why);
