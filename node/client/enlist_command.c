#include "node/client/enlist_command.h"

#include "node/client/session.h"
#include "node/xa/xa.h"

/* The application may prepare the branch at any time now, so no partial rollback can undo it. */
static void answer_id(struct session *session)
{
    session->interactive.enlistments++;
    graph_session_raise_rollback_limit(&session->interactive.graph);
    reply_string(&session->reply, session->interactive.branch_id);
}

bool enlist_command_admit(struct session *session, enum scheduler_kind scheduler)
{
    return !settings_any_uses_timestamps(1U << scheduler) ||
           reply_error(&session->reply, "RULE a transaction with a branch cannot use timestamp or "
                                        "multiversion keys: the database would order it otherwise");
}

void enlist_command_run(struct session *session, struct arguments arguments)
{
    struct database *database = xa_find_database(session->clients->node.xa, arguments.items[1]);
    if (database && !session->interactive.read_only) {
        if (enlist_command_admit(session, session->interactive.selection.scheduler))
            interactive_enlist(session, database, answer_id);
        return;
    }
    /* Abort, or a pipelined COMMIT would succeed without the branch. */
    size_t mark = session->reply.bytes.size;
    if (database)
        reply_error(&session->reply, "ERR BEGIN READONLY allows no branch, since it may write");
    else
        reply_error(&session->reply, "ERR no [database] section of troth.conf is named %s",
                    slice_quote(arguments.items[1]).text);
    interactive_refuse(session, mark);
}
