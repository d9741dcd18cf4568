/* The last phase of some runs, in which ONCE tokens get a life so short that they really expire.
 *
 * First some clients keep sending their tokens under faults, and none may end early. Then the nodes
 * restart again and again, each time after less than a life, and the tokens must end even so. */
#pragma once

#include "sim/world/world.h"

/* The cluster has an arbiter, and no other client. */
void token_client_run(struct world *world);
