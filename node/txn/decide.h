/* How parts end: [commit T] and [abort T] once they are stable (Silberschatz, section 3.1), and
 * the endings that a node may choose alone. Any of these may free other parts too. */
#pragma once

#include "node/txn/part.h"

void decide_commit(struct node *node, txn_id txn);

/* Rolls back `txn` and its descendants, youngest first, and kills each descendant. */
void decide_abort(struct node *node, txn_id txn);

/* Commits a part that needs no word from the coordinator, if it is flushed and has no father. */
void decide_commit_if_free(struct node *node, struct part *part);

/* Rolls back the descendants and the early writes of an active part, which stays. */
void decide_take_back(struct node *node, struct part *part);

/* For a part that is active or writes nothing. Its owner then lacks this node's [ready], and can
 * never send OK. The second also tells the owner. */
void decide_roll_back(struct node *node, struct part *part);
void decide_give_up(struct node *node, struct part *part, enum cause cause, const char *why);
