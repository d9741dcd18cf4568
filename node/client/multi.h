/* Transactions that are known in advance: MULTI with WATCH, and a command on its own.
 * Each becomes a program (node/command/program.h), which the owner runs. */
#pragma once

#include "node/command/command.h"
#include "node/command/txn_limits.h"
#include "node/owner/request.h"

enum multi_state {
    MULTI_NONE,
    MULTI_QUEUEING,
    MULTI_DIRTY, /* a command was refused while queueing, so EXEC will be refused too */
};

/* A zeroed one is outside MULTI, and watches nothing. */
struct multi {
    enum multi_state state;
    bool has_once; /* the reply is then stored, in RESP3, whatever the client speaks */
    struct txn_usage usage;
    struct buffer program;
    struct buffer watched; /* a STEP_WATCHED for each watched key, to go into the next EXEC */
};

static inline bool multi_is_open(const struct multi *multi)
{
    return multi->state != MULTI_NONE;
}

command_serve multi_open;
command_serve multi_exec;
command_serve multi_discard;
command_serve multi_watch;
command_serve multi_unwatch;

void multi_queue(struct session *session, const struct command *command,
                 struct arguments arguments);

/* Runs a data command as a transaction of its own. */
void multi_run_alone(struct session *session, struct arguments arguments);

/* Runs one step in a PROGRAM_BLOCKING, and gives the answer to `listener`. */
void multi_run_blocking(struct session *session, struct slice step, txn_listener *listener);

void multi_mark_dirty(struct multi *multi);

/* EXEC itself was refused, with the error at `mark` of the session's reply. */
void multi_refuse_exec(struct session *session, size_t mark);

/* Leaves MULTI, and stops watching. */
void multi_reset(struct multi *multi);

void multi_free(struct multi *multi);
