#include "node/client/interactive.h"

#include <inttypes.h>

#include "common/deadlock/cost.h"
#include "node/client/enlist_command.h"
#include "node/client/session.h"
#include "node/command/once.h"
#include "node/owner/txn_stats.h"
#include "node/schedule/graph/graph_lock_plan.h"

/* Empties the transaction's error, for a new one to be written. */
static struct reply *new_error(struct interactive *interactive)
{
    interactive->error.bytes.size = 0;
    return &interactive->error;
}

static void on_answer(void *context, const struct txn_answer *answer)
{
    struct session *session = context;
    struct interactive *interactive = &session->interactive;
    session_note_answer(session, answer);
    interactive->answer = ANSWER_SUCCEEDED;
    if (answer->failed) {
        interactive->answer = ANSWER_FAILED;
        interactive->may_retry = answer->cause == CAUSE_RETRY;
        session_describe_failure(new_error(interactive), answer);
    } else if (answer->refused) {
        interactive->answer =
            answer->partial_rollback.happened ? ANSWER_PARTIAL_ROLLBACK : ANSWER_REFUSED;
        interactive->graph.back_to = answer->partial_rollback.back_to;
        interactive->graph.why.size = 0;
        buffer_append_slice(&interactive->graph.why, answer->partial_rollback.why);
    } else if (answer->reply.size) {
        interactive->branch_id = arena_copy_slice(&interactive->arena, answer->reply);
    } else if (interactive->phase == INTERACTIVE_VISITING) {
        interactive->visited |= access_ranges(answer->accesses);
        workspace_load(&interactive->workspace, access_copy(answer->accesses, &interactive->arena));
    }
    if (answer->failed && session->state != SESSION_WAITING)
        session_wake(session);
    else
        session_end_wait(session);
}

static void wait_for_owner(struct session *session, enum interactive_phase phase)
{
    assert(session->interactive.phase == INTERACTIVE_OPEN);
    session->interactive.phase = phase;
    session_begin_wait(session);
}

/* Frees the transaction. Its error is kept for the client, and after RETRY its age and its count of
 * restarts are kept for the next BEGIN. */
static void release(struct session *session, enum interactive_phase next)
{
    struct interactive *interactive = &session->interactive;
    uint64_t age = interactive->may_retry ? request_age(session->txn) : interactive->age;
    if (MUTATED(session->clients->node.runtime->observer, RESTART_AFRESH))
        age = 0;
    uint64_t restarts = age ? interactive->restarts + interactive->may_retry : 0;
    session_release_txn(session);
    savepoint_free(&interactive->savepoints);
    graph_session_free(&interactive->graph);
    workspace_free(&interactive->workspace);
    arena_free(&interactive->arena);
    *interactive = (struct interactive){
        .phase = next, .error = interactive->error, .age = age, .restarts = restarts};
}

void interactive_end(struct session *session)
{
    release(session, INTERACTIVE_NONE);
}

void interactive_repeat_error(struct session *session)
{
    buffer_append_slice(&session->reply.bytes, buffer_slice(&session->interactive.error.bytes));
}

void interactive_abort(struct session *session)
{
    txn_stats_note_error(session->txn, buffer_slice(&session->interactive.error.bytes));
    release(session, session->interactive.is_commit ? INTERACTIVE_NONE : INTERACTIVE_ABORTED);
    interactive_repeat_error(session);
}

/* Aborts with an error that may depend on data. An error is a final answer, so it must wait until
 * the writes that the transaction has read are committed. */
static void fail(struct session *session)
{
    if (!session->interactive.depends_on_data) {
        interactive_abort(session);
        return;
    }
    txn_stats_note_error(session->txn, buffer_slice(&session->interactive.error.bytes));
    wait_for_owner(session, INTERACTIVE_CONFIRMING);
    request_confirm(session->txn);
}

static void run_command(struct session *session)
{
    struct interactive *interactive = &session->interactive;
    struct reply *reply = new_error(interactive);
    reply->resp3 = session->reply.resp3;
    const struct call call = {
        .arguments = interactive->arguments,
        .workspace = &interactive->workspace,
        .reply = reply,
        .range_count = session->clients->settings->node_count,
        .wall_now = session_now(session).wall,
    };
    bool succeeded = interactive->command->run(&call);
    assert(!interactive->workspace.unplanned);
    if (!txn_limits_check_reads(&interactive->workspace, reply) || !succeeded) {
        fail(session);
        return;
    }
    buffer_append_slice(&session->reply.bytes, buffer_slice(&reply->bytes));
    buffer_clear(&reply->bytes);
}

static void visit(struct session *session, struct visit_request request,
                  interactive_continuation *continuation)
{
    struct interactive *interactive = &session->interactive;
    if (!interactive->cost_is_stated)
        interactive->cost += request.accesses.count;
    if (interactive_is_shrinking(interactive))
        request.options.wait_policy = WAIT_HELD_ONLY;
    graph_session_set_options(&interactive->graph, &request.options);
    request.options.scheduler = (uint8_t)interactive->selection.scheduler;
    request.options.number = interactive->visits++;
    request.options.cost = cost_raise(interactive->cost, interactive->restarts);
    interactive->continuation = continuation;
    wait_for_owner(session, INTERACTIVE_VISITING);
    request_visit(session->txn, request);
}

void interactive_visit_each(struct session *session, range_set ranges, struct access question,
                            struct visit_request request, interactive_continuation *continuation)
{
    struct access questions[MAX_RANGES];
    request.accesses = (struct access_list){questions, 0};
    RANGE_SET_EACH(range, ranges) {
        question.range = range;
        questions[request.accesses.count++] = question;
    }
    session->interactive.workspace.latest = (struct access_list){0};
    if (ranges)
        visit(session, request, continuation);
    else
        continuation(session);
}

void interactive_enlist(struct session *session, struct database *database,
                        interactive_continuation *continuation)
{
    session->interactive.continuation = continuation;
    wait_for_owner(session, INTERACTIVE_VISITING);
    request_join(session->txn, database);
}

void interactive_reply_ok(struct session *session)
{
    reply_ok(&session->reply);
}

struct arguments interactive_keep(struct session *session, struct arguments arguments)
{
    struct interactive *interactive = &session->interactive;
    interactive->arguments = arguments_copy(arguments, &interactive->arena);
    return interactive->arguments;
}

static void end_visit(struct session *session, enum interactive_answer answer)
{
    struct interactive *interactive = &session->interactive;
    interactive->phase = INTERACTIVE_OPEN;
    if (answer == ANSWER_SUCCEEDED) {
        interactive->continuation(session);
    } else if (answer == ANSWER_PARTIAL_ROLLBACK) {
        graph_session_roll_back_partly(session);
    } else if (interactive_is_shrinking(interactive)) {
        reply_error(&session->reply, "RULE two-phase locking: after UNLOCK, a transaction may use "
                                     "only the locks that it still holds");
    } else {
        graph_session_roll_back(&interactive->graph, interactive->graph.before_command);
        reply_error(&session->reply,
                    "BUSY NOWAIT: another transaction is in the way of a lock on %s",
                    slice_quote(interactive->arguments.items[1]).text);
    }
}

bool interactive_admit(struct session *session, struct access_list accesses)
{
    struct scheduler_selection selection = session->interactive.selection;
    struct error rule;
    if (!scheduler_select_extend(&selection, session->clients->settings, accesses, &rule))
        return reply_error(&session->reply, "RULE %s", rule.text);
    if (session->interactive.enlistments && !enlist_command_admit(session, selection.scheduler))
        return false;
    if (selection.scheduler == SCHEDULER_GRAPH && !graph_session_admit(session, accesses))
        return false;
    session->interactive.selection = selection;
    return true;
}

static void fetch_and_run(struct session *session, struct access_list needed, struct arena *scratch)
{
    struct interactive *interactive = &session->interactive;
    interactive->depends_on_data = needed.count;
    if (interactive->graph.rules.locks_keyspace &&
        !interactive->graph.before_command.rules.locks_keyspace)
        needed = graph_lock_plan_lock_keyspace(session->clients->settings, needed, scratch);
    struct access_list lacking = workspace_missing_accesses(&interactive->workspace, needed);
    if (lacking.count)
        visit(session, (struct visit_request){.accesses = lacking}, run_command);
    else
        run_command(session);
}

void interactive_run(struct session *session, const struct command *command,
                     struct arguments arguments)
{
    struct interactive *interactive = &session->interactive;
    if (interactive->read_only && (command->flags & COMMAND_WRITES)) {
        reply_error(&session->reply, "RULE BEGIN READONLY allows no writes, and %s is one",
                    command_upper_name(command).text);
        return;
    }
    interactive->command = command;
    interactive_keep(session, arguments);

    struct arena scratch = {0};
    struct plan plan = {.settings = session->clients->settings, .arena = &scratch};
    command_plan(command, &plan, interactive->arguments);
    struct access_list needed = plan_finish(&plan);
    if (interactive_admit(session, needed))
        fetch_and_run(session, needed, &scratch);
    arena_free(&scratch);
}

void interactive_resume(struct session *session)
{
    struct interactive *interactive = &session->interactive;
    enum interactive_answer answer = interactive->answer;
    interactive->answer = ANSWER_NONE;
    if (interactive->phase == INTERACTIVE_OPEN) {
        /* The failure came unasked, so it becomes the reply to the next command. */
        assert(answer == ANSWER_FAILED);
        release(session, INTERACTIVE_ABORTED);
    } else if (answer == ANSWER_FAILED || interactive->phase == INTERACTIVE_CONFIRMING) {
        interactive_abort(session);
    } else if (interactive->phase == INTERACTIVE_VISITING) {
        end_visit(session, answer);
    } else {
        assert(interactive->phase == INTERACTIVE_COMMITTING && answer == ANSWER_SUCCEEDED);
        interactive_end(session);
        reply_ok(&session->reply);
    }
}

static bool parse_begin(struct arguments arguments, struct interactive *interactive,
                        struct reply *errors)
{
    bool read_only = false;
    int64_t cost = -1;
    for (size_t i = 1; i < arguments.count; i++) {
        if (arguments_match(arguments.items[i], SLICE("readonly")))
            read_only = true;
        else if (!arguments_match(arguments.items[i], SLICE("cost")))
            return reply_unsupported(errors, "BEGIN", arguments.items[i]);
        else if (++i == arguments.count || !arguments_parse_integer(arguments.items[i], &cost) ||
                 (uint64_t)cost > COST_MAX_STATED)
            return reply_error(errors, "ERR COST takes an integer from 0 to %" PRIu64,
                               COST_MAX_STATED);
    }
    interactive->read_only = read_only;
    interactive->cost_is_stated = cost >= 0;
    interactive->cost = cost >= 0 ? (uint64_t)cost : 0;
    return true;
}

void interactive_begin(struct session *session, struct arguments arguments)
{
    struct interactive *interactive = &session->interactive;
    if (interactive_is_open(interactive)) {
        reply_error(&session->reply, "ERR BEGIN calls can not be nested");
        return;
    }
    if (!parse_begin(arguments, interactive, &session->reply))
        return;
    interactive->phase = INTERACTIVE_OPEN;
    interactive->workspace.arena = &interactive->arena;
    interactive->workspace.hash_key = &session->clients->node.runtime->hash_key;
    session->txn =
        request_begin(session->clients->node.owner, interactive->age, on_answer, session);
    interactive->restarts = interactive->age ? interactive->restarts : 0;
    request_set_restarts(session->txn, interactive->restarts);
    if (interactive->read_only)
        request_set_read_only(session->txn, session->written_at);
    interactive->age = 0;
    reply_ok(&session->reply);
}

static void commit(struct session *session)
{
    struct interactive *interactive = &session->interactive;
    interactive->is_commit = true;
    once_spend(&interactive->workspace, SLICE(""));
    struct write_set writes = workspace_writes(&interactive->workspace);
    if (txn_limits_check_writes(&interactive->workspace, writes, &interactive->error)) {
        wait_for_owner(session, INTERACTIVE_COMMITTING);
        request_commit(session->txn, writes);
    } else {
        interactive->depends_on_data = true;
        fail(session);
    }
}

void interactive_commit(struct session *session, struct arguments arguments)
{
    (void)arguments;
    if (session->interactive.phase == INTERACTIVE_OPEN) {
        commit(session);
    } else if (session->interactive.phase == INTERACTIVE_ABORTED) {
        interactive_repeat_error(session);
        interactive_end(session);
    } else {
        reply_error(&session->reply, "ERR COMMIT without BEGIN");
    }
}

void interactive_rollback(struct session *session, struct arguments arguments)
{
    (void)arguments;
    if (!interactive_is_open(&session->interactive)) {
        reply_error(&session->reply, "ERR ROLLBACK without BEGIN");
        return;
    }
    interactive_end(session);
    reply_ok(&session->reply);
}

void interactive_refuse(struct session *session, size_t mark)
{
    struct interactive *interactive = &session->interactive;
    if (interactive->phase != INTERACTIVE_ABORTED)
        buffer_append_slice(&new_error(interactive)->bytes, reply_since(&session->reply, mark));
    session->reply.bytes.size = mark;
    interactive_abort(session);
}

void interactive_expire(struct session *session)
{
    struct interactive *interactive = &session->interactive;
    reply_error(new_error(interactive),
                "RETRY the transaction was silent for longer than idle-timeout (%" PRIu64 " ms)",
                session->clients->settings->idle_timeout / MILLISECOND);
    interactive->may_retry = true;
    txn_stats_note_error(session->txn, buffer_slice(&interactive->error.bytes));
    release(session, INTERACTIVE_ABORTED);
}

void interactive_abandon(struct session *session)
{
    reply_error(new_error(&session->interactive),
                "RETRY the client stopped sending before COMMIT or ROLLBACK");
    interactive_abort(session);
}

void interactive_check_invariants(const struct session *session)
{
    const struct interactive *interactive = &session->interactive;
    switch (interactive->phase) {
    case INTERACTIVE_NONE:
        assert(interactive->answer == ANSWER_NONE);
        break;
    case INTERACTIVE_OPEN:
        assert(session->txn && session->state != SESSION_WAITING);
        break;
    case INTERACTIVE_VISITING:
    case INTERACTIVE_CONFIRMING:
    case INTERACTIVE_COMMITTING:
        assert(session->txn);
        assert((session->state == SESSION_WAITING) == (interactive->answer == ANSWER_NONE));
        break;
    case INTERACTIVE_ABORTED:
        assert(!session->txn && interactive->error.bytes.size);
        break;
    }
}

void interactive_free(struct interactive *interactive)
{
    savepoint_free(&interactive->savepoints);
    graph_session_free(&interactive->graph);
    workspace_free(&interactive->workspace);
    arena_free(&interactive->arena);
    buffer_free(&interactive->error.bytes);
}
