/* ONCE: a token that lets a transaction commit only one time.
 *
 * The payload of a stored token (see node/store/token.h) is one byte of format version, then the
 * reply of EXEC in RESP3. A transaction that ended with COMMIT leaves no reply. */
#pragma once

#include "node/command/call.h"

call_plan once_plan;

/* Fails with DUPLICATE if the token is spent. */
call_run once_run;

/* Has a transaction with the workspace's token committed, and is that still remembered? */
bool once_is_spent(const struct workspace *workspace, micros wall_now);

/* Answers for a spent token: with the reply that it holds, or else with an error. */
void once_replay(const struct workspace *workspace, struct reply *reply);

/* Adds the workspace's token, if it has one, to its writes. */
void once_spend(struct workspace *workspace, micros wall_now, struct slice resp3_reply);
