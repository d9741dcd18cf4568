/* CHECK: a condition on one key, without which the transaction fails. */
#pragma once

#include "node/command/call.h"

/* The first word of the error for a condition that does not hold. */
#define CHECK_FAILED "CHECKFAILED"

call_plan check_plan;
call_run check_run;
