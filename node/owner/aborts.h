/* Finds the cause of an abort, for the metrics.
 *
 * The cause is read off the words that the client is told, so the two never disagree, and no
 * message carries it. The simulator fails on words that are not known here. */
#pragma once

#include "common/protocol/message.h"
#include "node/runtime/abort_cause.h"

/* For a failure as in struct txn_answer, other than CAUSE_UNKNOWN. */
enum abort_cause aborts_of_failure(enum cause cause, struct slice why);

/* For the text of an error reply that ends a transaction. */
enum abort_cause aborts_of_error(struct slice error);
