/* What an interactive transaction may do between its steps without changing their meaning: take
 * explicit locks, write and roll back to a savepoint, look for deadlocks, and unlock early. */
#pragma once

#include "sim/swarm/user.h"

/* At random, adds one to the next request and returns true. Unlocking comes only after the last
 * step. */
bool noop_commands_add(struct user *user);

/* The error among the answers that has aborted the transaction, or NULL. */
const struct resp_reply *noop_commands_read(struct user *user);
