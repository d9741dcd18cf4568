/* Promise 5 under the timestamp and multiversion schedulers. Their serial order is that of clocks
 * which may be far apart, so real time binds it only within a connection. */
#pragma once

#include "common/util/error.h"
#include "sim/check/transcript.h"

/* Each list that a connection reads has what that connection was told it had appended. */
bool loose_check_own_writes(const struct transcript *transcript, struct error *error);

/* As serial_check, but any order will do. The calls of the transactions move meanwhile. */
bool loose_check_order(struct transcript *transcript, struct error *error);
