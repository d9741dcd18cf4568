/* What a user does with outside databases: it enlists some, and prepares a branch in each. Like a
 * real application it may fail to, or be late, or keep its connection open. */
#pragma once

#include "sim/random.h"
#include "sim/swarm/user.h"

/* For some of the seeds, gives the world databases. Each holds branches of other systems. */
void application_add_databases(struct world *world, struct random *random);

/* Sends ENLIST for each of the transaction's `databases`. */
void application_enlist(struct user *user, void (*proceed)(struct user *user));

/* Acts on the answers. Returns the first that is not an id, or NULL. */
const struct answer *application_prepare(struct user *user);

/* Whether it has given COMMIT a reason to answer UNPREPARED. */
bool application_has_lapsed(const struct transaction *transaction);

/* Checks a COMMIT's OK: without faults, every branch that was free has been committed by now. */
void application_check_ok(struct user *user);
