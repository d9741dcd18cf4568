/* Checks serializability under the timestamp and multiversion schedulers. Their serial order
 * follows clocks which may be far apart, so it respects real time only within a connection. */
#pragma once

#include "common/util/error.h"
#include "sim/check/client_history.h"

/* Each list that a connection reads has what that connection was told it had appended. */
bool serializability_check_own_writes(const struct client_history *history, struct error *error);

/* As strict_serializability_check, but any order will do. It changes `history` only while
 * it runs. */
bool serializability_check_order(struct client_history *history, struct error *error);
