/* ONCE: a token that lets a transaction commit only one time.
 *
 * The payload of a stored token (see node/store/token.h) is one byte of format version, then the
 * reply of EXEC in RESP3. A transaction that ended with COMMIT leaves no reply. */
#pragma once

#include "node/command/call.h"

call_plan once_plan;

/* Fails with DUPLICATE if the token is spent, which means that a transaction with it has committed
 * and the token has not expired. The node that stores an expired token answers that it is absent.
 */
call_run once_run;

/* Whether the workspace has a token, and that is spent. */
bool once_is_spent(const struct workspace *workspace);

/* For a spent token: appends the reply that was stored with it, or a DUPLICATE error if there is
 * none. */
void once_replay(const struct workspace *workspace, struct reply *reply);

/* Adds the workspace's token, if it has one, to its writes. */
void once_spend(struct workspace *workspace, struct slice resp3_reply);
