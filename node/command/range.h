/* RANGE: the keys that start with a prefix, and their values, in key order.
 *
 * Each node that may hold such a key returns its first matches, up to the limit. It takes a shared
 * lock on the prefix, so that no other transaction can add or remove one. The command merges those
 * lists with the transaction's own writes. */
#pragma once

#include "node/command/call.h"

call_plan range_plan;
call_run range_run;
