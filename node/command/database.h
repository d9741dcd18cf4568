/* Redis's commands on all keys at once. The nodes answer for the time before the transaction, so
 * these commands lay its own writes over the answers. */
#pragma once

#include "node/command/call.h"

call_plan database_plan_size;
call_run database_size;

call_plan database_plan_flush;
call_run database_flush;

call_plan database_plan_keys;
call_run database_keys;

/* A client's cursor is a node, above the ACCESS_CURSOR_BITS of that node's own cursor. */
call_plan database_plan_scan;
call_run database_scan;
