/* RANGE: the keys that start with a prefix, and their values, in key order.
 *
 * Each node that may hold such a key gives its first few, under a shared lock on the prefix, so no
 * other transaction can add or remove one. The command merges them with its own writes. */
#pragma once

#include "node/command/call.h"

call_plan range_plan;
call_run range_run;
