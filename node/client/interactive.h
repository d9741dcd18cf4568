/* BEGIN … COMMIT: a transaction that stays at its owner. Its workspace lives in the session, and
 * each command visits only for what the workspace lacks. */
#pragma once

#include "node/client/load.h"
#include "node/client/table.h"

enum interactive_phase {
    INTERACTIVE_NONE,
    INTERACTIVE_OPEN,       /* the client is to speak */
    INTERACTIVE_VISITING,   /* a command waits for its accesses */
    INTERACTIVE_CONFIRMING, /* an error waits until what it rests on has committed */
    INTERACTIVE_COMMITTING,
    INTERACTIVE_ABORTED, /* every command gets `error`, until the client ends the transaction */
};

/* A zeroed one is outside BEGIN. */
struct interactive {
    enum interactive_phase phase;
    bool read_only;
    struct load load;
    size_t bytes_read;
    struct arena arena;
    struct workspace workspace;

    /* The command under way. */
    const struct command *command;
    struct arguments arguments;
    bool rests_on_data;
    bool ends_transaction;

    /* The owner's latest word, if it has not been acted on. */
    bool answered;
    bool failed;
    bool may_retry;

    struct reply error;
    uint64_t age; /* for the next BEGIN, after RETRY; or 0 */
};

command_serve interactive_begin;
command_serve interactive_commit;
command_serve interactive_rollback;

/* Runs a data command inside the open transaction. */
void interactive_run(struct session *session, const struct command *command,
                     struct arguments arguments);

/* Acts on the owner's answer. */
void interactive_resume(struct session *session);

/* Each aborts the transaction: for the error at `mark` of the session's reply, for idle-timeout,
 * and because the client has gone in the middle of a visit. */
void interactive_refuse(struct session *session, size_t mark);
void interactive_expire(struct session *session);
void interactive_abandon(struct session *session);

void interactive_repeat_error(struct session *session);

/* Gives up the session's transaction, if it has one, and leaves BEGIN. */
void interactive_end(struct session *session);

void interactive_free(struct interactive *interactive);

static inline bool interactive_is_open(const struct interactive *interactive)
{
    return interactive->phase != INTERACTIVE_NONE;
}

static inline bool interactive_has_answer(const struct interactive *interactive)
{
    return interactive->answered;
}
