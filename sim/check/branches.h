/* Promise 1, as an application sees it: the branches end as the client was told. */
#pragma once

#include "common/util/error.h"
#include "sim/check/transcript.h"

/* For the end of a run, when no branch is prepared any more. */
bool branches_check(const struct transcript *transcript, struct error *error);
