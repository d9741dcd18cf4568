/* Promise 1, as an application sees it: the branches end as the client was told. */
#pragma once

#include "common/util/error.h"
#include "sim/check/client_history.h"

/* For the end of a run, when no branch is prepared any more. */
bool branches_check(const struct client_history *history, struct error *error);
