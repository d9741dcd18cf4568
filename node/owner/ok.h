/* The owner sees a transaction from its last statement to its end: the PC and OK sets, and [OK T]
 * (Silberschatz, section 3.1). */
#pragma once

#include "common/protocol/message.h"

struct node;
struct txn;

/* After the last [ready], answers the client or sends OK. */
void ok_receive_ready(struct node *node, node_id from, const struct ready *ready);

/* For a transaction that needs a decision: goes on to OK, if it awaits nothing more. */
void ok_proceed(struct node *node, struct txn *txn);

/* Under `ok-rule = paper`: sends OK for each transaction whose Before has become empty. */
void ok_send_unblocked(struct node *node);

/* Gives the OK set to a new coordinator. */
void ok_send_all(struct node *node);

/* A decision has become stable. Only now may the client hear of it. */
void ok_conclude(struct node *node, struct decision decision);
