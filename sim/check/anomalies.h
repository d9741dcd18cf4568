/* Anomalies that single replies prove, with no search. Each write leaves a unique tag in its value,
 * so a value shows which writes it came from.
 *
 *   no dirty read       no final answer shows a write that was refused, rolled back or failed
 *   exactly once        no value holds a tag twice
 *   durability          an audit shows every acknowledged append to a list
 *   atomicity           and every append of a transaction of which any write was ever seen
 *   totals              the accounts sum to zero, and none is past its overdraft */
#pragma once

#include "common/util/error.h"
#include "sim/check/client_history.h"

/* Also records what it learns, which shortens the search for a serial order: a write that someone
 * read had committed by then. */
bool anomalies_check(struct client_history *history, struct error *error);
