/* Why transactions abort, in more detail than the first word of an error gives. The names are the
 * values of the metrics' `cause` label. */
#pragma once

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

static inline const char *abort_cause_name(enum abort_cause cause)
{
#define ABORT_NAME(name, text) text,
    static const char *const names[] = {ABORT_CAUSES(ABORT_NAME)};
    return names[cause];
}
