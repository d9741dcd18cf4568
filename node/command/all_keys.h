/* Redis's commands on all keys at once. The nodes answer for the time before the transaction, so
 * these commands lay its own writes over the answers. */
#pragma once

#include "node/command/call.h"

call_plan all_keys_plan_size;
call_run all_keys_size;

call_plan all_keys_plan_flush;
call_run all_keys_flush;

call_plan all_keys_plan_match;
call_run all_keys_match;

/* A client's cursor is a node, above the ACCESS_CURSOR_BITS of that node's own cursor. */
call_plan all_keys_plan_scan;
call_run all_keys_scan;
