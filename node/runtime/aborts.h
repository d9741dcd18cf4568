/* Why transactions abort, in more detail than the first word of an error gives.
 *
 * The cause is read off the words that the client is told, so the two never disagree, and no
 * message carries it. The simulator fails on words that are not known here. */
#pragma once

#include "common/protocol/message.h"

#define ABORT_CAUSES(X)                                                                            \
    X(DEADLOCK, "deadlock")                                                                        \
    X(WOUND, "wound")                                                                              \
    X(WAIT_DIE, "wait_die")                                                                        \
    X(NO_WAIT, "no_wait")                                                                          \
    X(TIMESTAMP_ORDER, "timestamp_order")                                                          \
    X(CASCADE, "cascade")                                                                          \
    X(KILLED, "killed")                                                                            \
    X(TIMEOUT, "timeout")                                                                          \
    X(NODE_DOWN, "node_down")                                                                      \
    X(UNPREPARED, "unprepared")                                                                    \
    X(LOADING, "loading")                                                                          \
    X(LIMIT, "limit")                                                                              \
    X(CHECK_FAILED, "check_failed")                                                                \
    X(WATCH, "watch")                                                                              \
    X(DUPLICATE, "duplicate")                                                                      \
    X(COMMAND_ERROR, "command_error")                                                              \
    X(ROLLBACK, "rollback")                                                                        \
    X(OTHER, "other")

#define ABORT_ENUM(name, text) ABORT_##name,
enum abort_cause {
    ABORT_CAUSES(ABORT_ENUM) ABORT_COUNT
};

const char *aborts_name(enum abort_cause cause);

/* For a failure as in struct txn_answer, other than CAUSE_UNKNOWN. */
enum abort_cause aborts_of_failure(enum cause cause, struct slice why);

/* For the text of an error reply that ends a transaction. */
enum abort_cause aborts_of_error(struct slice error);
