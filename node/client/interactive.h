/* BEGIN … COMMIT: a transaction that stays at its owner. Its workspace lives in the session, and
 * each command visits only for what the workspace lacks. */
#pragma once

#include "node/client/graph_session.h"
#include "node/client/savepoint.h"
#include "node/command/command.h"
#include "node/command/txn_limits.h"
#include "node/owner/owner.h"
#include "node/schedule/scheduler_select.h"

enum interactive_phase {
    INTERACTIVE_NONE,
    INTERACTIVE_OPEN,       /* the client is to speak */
    INTERACTIVE_VISITING,   /* a command waits for its accesses */
    INTERACTIVE_CONFIRMING, /* an error waits until what it rests on has committed */
    INTERACTIVE_COMMITTING,
    INTERACTIVE_ABORTED, /* every command gets `error`, until the client ends the transaction */
};

/* The rest of a command, for when its visit is over. */
typedef void interactive_sequel(struct session *session);

/* A zeroed one is outside BEGIN. */
struct interactive {
    enum interactive_phase phase;
    bool read_only;
    struct choice choice;
    struct txn_usage usage;
    struct arena arena;
    struct workspace workspace;
    struct savepoints savepoints;
    struct graph_session graph;
    uint64_t visits;
    uint64_t enlistments;
    node_set visited; /* the nodes that may have granted it something */
    bool cost_is_stated;
    uint64_t cost; /* or else the accesses so far */

    /* The command under way. */
    const struct command *command;
    struct arguments arguments;
    interactive_sequel *sequel;
    struct slice granted; /* by the owner: the id of a branch */
    bool rests_on_data;
    bool ends_transaction;

    /* The owner's latest word, if it has not been acted on. */
    bool answered;
    bool failed;
    bool refused;
    bool set_back;
    bool may_retry;

    struct reply error;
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

/* Copies the arguments of the command under way, for it and its sequel. */
struct arguments interactive_keep(struct session *session, struct arguments arguments);

/* Puts `question` to each of `nodes`, which may be none. Of `request`, only the writes and the
 * manner count. The answers are the workspace's `latest` when `sequel` runs. If the visit is
 * refused, the reply is BUSY or RULE instead. */
void interactive_visit_each(struct session *session, node_set nodes, struct access question,
                            struct visit_request request, interactive_sequel *sequel);

/* Asks the owner for a branch, whose id is `granted` when `sequel` runs. */
void interactive_enlist(struct session *session, struct database *database,
                        interactive_sequel *sequel);

interactive_sequel interactive_answer_ok;

/* Acts on the owner's answer. */
void interactive_resume(struct session *session);

/* Aborts the transaction, and gives its `error` as the reply to the command under way. */
void interactive_abort(struct session *session);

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

/* Whether it may take no more locks: it is two-phase, and has unlocked something. */
static inline bool interactive_is_shrinking(const struct interactive *interactive)
{
    return interactive->workspace.publications && interactive->choice.scheduler == SCHEDULER_2PL;
}

static inline bool interactive_has_answer(const struct interactive *interactive)
{
    return interactive->answered;
}
