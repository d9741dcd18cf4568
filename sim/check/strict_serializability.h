/* Checks strict serializability, of every final reply including errors.
 *
 * It looks for one order of the transactions in which the reference database gives every answer
 * that the clients got, and in which a transaction that returned before another was called comes
 * first. Refused transactions are left out. Unsure ones may come at any time after their call, or
 * never. The search is Wing and Gong's, with a memory of the states that lead nowhere. */
#pragma once

#include "common/util/error.h"
#include "sim/check/client_history.h"

/* In the message of a search that proved nothing. */
#define STRICT_SERIALIZABILITY_GAVE_UP "the search gave up"

/* False if there is no such order, or if the search for one outgrows its limit. */
bool strict_serializability_check(const struct client_history *history, struct error *error);

/* The same, with a limit of the caller's. */
bool strict_serializability_check_within(const struct client_history *history, size_t most_states,
                                         struct error *error);
