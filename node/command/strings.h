/* Redis's commands on string values. */
#pragma once

#include "node/command/call.h"

/* False, with the error written, if the command's first key holds a stream. */
bool strings_check_type(const struct call *call, const struct workspace_key *key);

call_run strings_get;
call_run strings_mget;
call_run strings_strlen;

call_plan strings_plan_set;
call_run strings_set;
call_run strings_getset;
call_run strings_getdel;
call_run strings_mset;
call_run strings_msetnx; /* SETNX too */
call_run strings_append;

call_run strings_increment; /* INCR and INCRBY */
call_run strings_decrement; /* DECR and DECRBY */

/* Reads a key as a counter, which is 0 while missing. False if it holds something else. */
bool strings_read_integer(const struct call *call, const struct workspace_key *key, int64_t *value);
