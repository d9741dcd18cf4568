/* The owner's side of a branch. From ENLIST on, the transaction holds it. At the last statement the
 * database must confirm that the branch is prepared, as a participant would with [ready]. After a
 * stable commit, the client's reply waits for the branch to be committed, up to a deadline. */
#pragma once

#include "common/protocol/message.h"
#include "node/owner/resource_manager.h"
#include "node/xa/branch.h"

/* Its resources are of struct database. */
struct resource_manager enlist_resource_manager(struct xa *xa);

/* What the database has said of a branch whose holder awaits the confirmation. */
void enlist_note_prepared(struct branch *branch);
__attribute__((format(printf, 4, 5))) void enlist_refuse(struct xa *xa, struct branch *branch,
                                                         enum cause cause, const char *format, ...);

/* A committed branch no longer holds up the reply, if it did. */
void enlist_stop_waiting(struct branch *branch);

/* Ends the waits that are past their deadlines. */
void enlist_expire(struct xa *xa);
