/* What single answers prove, with no search. Each write leaves a tag that names it, so a value
 * shows which writes it rests on.
 *
 *   no answer on sand   no final answer shows a write that was refused, rolled back or failed
 *   exactly once        no value holds a tag twice
 *   durability          an audit shows every acknowledged append to a list
 *   atomicity           and every append of a transaction of which any write was ever seen
 *   totals              the accounts sum to zero, and none is past its overdraft */
#pragma once

#include "common/util/error.h"
#include "sim/check/client_history.h"

/* Also narrows the transcript for strict_serializability_check: a write that someone saw had
 * committed by then. */
bool anomalies_check(struct client_history *history, struct error *error);
