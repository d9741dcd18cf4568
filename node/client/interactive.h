/* BEGIN … COMMIT: a transaction whose commands run at its owner, one at a time. Its workspace lives
 * in the session, and each command visits other nodes only for what the workspace lacks.
 *
 *     NONE ---> OPEN <--> VISITING
 *               OPEN ---> COMMITTING ---> NONE
 *               OPEN ---> CONFIRMING ---> ABORTED, or NONE if the error was that of COMMIT
 *
 * A failure in OPEN or VISITING leads straight to ABORTED. COMMIT or ROLLBACK then leads to NONE.
 */
#pragma once

#include "node/client/graph_session.h"
#include "node/client/savepoint.h"
#include "node/command/command.h"
#include "node/command/txn_limits.h"
#include "node/owner/request.h"
#include "node/schedule/scheduler_select.h"

struct database;

enum interactive_phase {
    INTERACTIVE_NONE,
    INTERACTIVE_OPEN,       /* waiting for the client's next command */
    INTERACTIVE_VISITING,   /* a command waits for its accesses, or for a branch */
    INTERACTIVE_CONFIRMING, /* an error waits until the data that caused it has committed */
    INTERACTIVE_COMMITTING,
    INTERACTIVE_ABORTED, /* every command gets `error`, until the client ends the transaction */
};

/* The owner's answer, from its arrival until interactive_resume acts on it. */
enum interactive_answer {
    ANSWER_NONE,
    ANSWER_SUCCEEDED,
    ANSWER_REFUSED,          /* a lock was not granted, and the visit was not allowed to wait */
    ANSWER_PARTIAL_ROLLBACK, /* a deadlock has undone the latest commands */
    ANSWER_FAILED,           /* this one can also come in OPEN, unasked */
};

/* The rest of a command, to run when its visit is over. */
typedef void interactive_continuation(struct session *session);

/* A zeroed one is outside BEGIN. */
struct interactive {
    enum interactive_phase phase;
    enum interactive_answer answer;
    bool read_only;
    struct scheduler_selection selection;
    struct txn_usage usage;
    struct arena arena;
    struct workspace workspace;
    struct savepoints savepoints;
    struct graph_session graph;
    uint64_t visits;
    uint64_t enlistments;
    range_set visited; /* the ranges in which it may have been granted something */
    bool cost_is_stated;
    uint64_t cost; /* as a deadlock victim: as stated in BEGIN, or else the accesses so far */

    /* The command under way. */
    const struct command *command;
    struct arguments arguments;
    interactive_continuation *continuation;
    struct slice branch_id; /* the answer to ENLIST */
    bool depends_on_data;
    bool is_commit;

    /* The error that aborted the transaction. Commands also write their replies here first, in case
     * they fail. */
    struct reply error;
    bool may_retry; /* that error is RETRY */

    uint64_t age;      /* for the next BEGIN, after RETRY; or 0 */
    uint64_t restarts; /* how many RETRYs in a row have led to this transaction, or the next */
};

command_serve interactive_begin;
command_serve interactive_commit;
command_serve interactive_rollback;

/* Runs a data command inside the open transaction. */
void interactive_run(struct session *session, const struct command *command,
                     struct arguments arguments);

/* Whether the transaction's scheduler allows `accesses`. If not, the reply is RULE. */
bool interactive_admit(struct session *session, struct access_list accesses);

/* Copies the arguments of the command under way, so that they outlast its visit. */
struct arguments interactive_keep(struct session *session, struct arguments arguments);

/* Puts `question` to each of `ranges`, which may be none. Of `request`, only the writes and the
 * wait policy are used. The answers are the workspace's `latest` when `continuation` runs. If the
 * visit is refused, the reply is BUSY or RULE instead. */
void interactive_visit_each(struct session *session, range_set ranges, struct access question,
                            struct visit_request request, interactive_continuation *continuation);

/* Asks the owner for a branch, whose id is in `branch_id` when `continuation` runs. */
void interactive_enlist(struct session *session, struct database *database,
                        interactive_continuation *continuation);

interactive_continuation interactive_reply_ok;

/* Acts on the owner's answer. */
void interactive_resume(struct session *session);

/* Aborts the transaction, and gives its `error` as the reply to the command under way. */
void interactive_abort(struct session *session);

/* Each aborts the transaction: for the error at `mark` of the session's reply, for idle-timeout,
 * and because the client has gone in the middle of a visit. */
void interactive_refuse(struct session *session, size_t mark);
void interactive_expire(struct session *session);
void interactive_abandon(struct session *session);

/* Appends the transaction's `error` to the session's reply. */
void interactive_repeat_error(struct session *session);

/* Gives up the session's transaction, if it has one, and leaves BEGIN. */
void interactive_end(struct session *session);

void interactive_check_invariants(const struct session *session);

void interactive_free(struct interactive *interactive);

static inline bool interactive_is_open(const struct interactive *interactive)
{
    return interactive->phase != INTERACTIVE_NONE;
}

/* Whether it may take no more locks: it is two-phase, and has unlocked something. */
static inline bool interactive_is_shrinking(const struct interactive *interactive)
{
    return interactive->workspace.publications && interactive->selection.scheduler == SCHEDULER_2PL;
}

static inline bool interactive_has_answer(const struct interactive *interactive)
{
    return interactive->answer != ANSWER_NONE;
}
