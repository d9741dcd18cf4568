/* The owner sees a transaction from its last statement to its end: [ready], [OK T], and the
 * decision (Silberschatz, section 3.1). */
#pragma once

#include "common/protocol/message.h"

struct owner;
struct txn;

/* After the last [ready], the owner sends OK. If no decision is needed, it answers the client. */
void ok_receive_ready(struct owner *owner, node_id from, const struct ready *ready);

void ok_receive_vote(struct owner *owner, txn_id id);

void ok_note_resource_prepared(struct txn *txn);

/* For a FINISHING transaction that needs a decision: goes on to OK, if it awaits nothing more. */
void ok_proceed(struct txn *txn);

/* Under `ok-rule = paper`: sends OK for each transaction whose Before has all committed. */
void ok_send_unblocked(struct owner *owner);

/* A decision has become stable. Only now may the client hear of it. */
void ok_conclude(struct owner *owner, struct decision decision);
