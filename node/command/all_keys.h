/* DBSIZE, FLUSHALL, KEYS and SCAN: Redis's commands on all keys at once. The nodes' answers do not
 * include the transaction's own writes, so these commands merge them in. */
#pragma once

#include "node/command/call.h"

call_plan all_keys_plan_size;
call_run all_keys_size;

call_plan all_keys_plan_flush;
call_run all_keys_flush;

call_plan all_keys_plan_match;
call_run all_keys_match;

/* A client's cursor has a node's number in its high bits, and that node's own cursor in the low
 * ACCESS_CURSOR_BITS. */
call_plan all_keys_plan_scan;
call_run all_keys_scan;
