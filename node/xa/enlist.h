/* The owner's side of a branch. From ENLIST on the transaction holds it. At the last statement the
 * database must confirm that it is prepared, as a participant would with [ready]; and after a
 * stable commit the reply waits a little for it to be committed. */
#pragma once

#include "common/protocol/message.h"
#include "node/xa/branch.h"

/* Adds the branch that an admitted transaction has asked for, and answers with its id. */
void enlist_grant(struct node *node, struct txn *txn);

/* At the last statement: asks each database. After the last yes, ok_proceed follows. */
void enlist_confirm(struct node *node, struct txn *txn);

/* After a stable commit: the transaction succeeds once its branches are committed, or overdue. */
void enlist_await_commit(struct node *node, struct txn *txn);

/* The transaction lets go of its branches. If it has not sent OK it never will, so they are rolled
 * back. */
void enlist_release(struct node *node, struct txn *txn);

/* What an errand has learned of an open branch that its holder awaits. */
void enlist_note_prepared(struct node *node, struct branch *branch);
__attribute__((format(printf, 4, 5))) void enlist_refuse(struct node *node, struct branch *branch,
                                                         enum cause cause, const char *format, ...);

/* A committed branch no longer holds up the reply, if it did. */
void enlist_stop_waiting(struct node *node, struct branch *branch);

/* Ends the waits that are over. */
void enlist_expire(struct node *node);
