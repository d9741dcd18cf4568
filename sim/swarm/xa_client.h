/* What a user does with outside databases: it enlists some, and prepares a branch in each. Like a
 * real application it may fail to, or be late, or keep its connection open. */
#pragma once

#include "sim/random.h"
#include "sim/swarm/user.h"

/* For some of the seeds, gives the world databases. Each holds branches of other systems. */
void xa_client_add_databases(struct world *world, struct random *random);

/* Sends ENLIST for each of the transaction's `databases`. */
void xa_client_enlist(struct user *user, void (*proceed)(struct user *user));

/* Prepares a branch for each reply. Returns the first that is not an id, or NULL. */
const struct resp_reply *xa_client_prepare(struct user *user);

/* Whether it has given COMMIT a reason to answer UNPREPARED. */
bool xa_client_made_mistake(const struct transaction *transaction);

/* Checks a COMMIT's OK: without faults, every branch that was free has been committed by now. */
void xa_client_check_ok(struct user *user);
