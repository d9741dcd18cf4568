/* Promise 5 under the timestamp and multiversion schedulers. Their serial order is that of clocks
 * which may be far apart, so real time binds it only within a connection. */
#pragma once

#include "common/util/error.h"
#include "sim/check/client_history.h"

/* Each list that a connection reads has what that connection was told it had appended. */
bool serializability_check_own_writes(const struct client_history *history, struct error *error);

/* As strict_serializability_check, but any order will do. The calls of the transactions move
 * meanwhile. */
bool serializability_check_order(struct client_history *history, struct error *error);
