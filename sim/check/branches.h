/* Checks that a transaction's branches in outside databases end as its client was told. If
 * someone else rolled back a branch of a commit, a node must have told the operator. */
#pragma once

#include "common/util/error.h"
#include "sim/check/client_history.h"

/* For the end of a run, when no branch is prepared any more. */
bool branches_check(const struct client_history *history, struct error *error);
