#include "node/client/session.h"

#include "node/client/command_table.h"
#include "node/client/dispatch.h"

enum {
    MAX_OUTPUT_IN_A_TURN = 256 * 1024,
    MAX_WAITING_INPUT = 1024 * 1024,
};

#define LONGEST_HOLD (100 * MILLISECOND)

struct session *session_create(struct clients *clients, void *client)
{
    struct session *session = memory_zeroed(sizeof *session);
    session->clients = clients;
    session->client = client;
    session->authenticated = clients->settings->password.size == 0;
    session->active_at = session_now(session).steady;
    session->identity.id = ++clients->connections_opened;
    session->identity.opened_at = session->active_at;
    list_append(&clients->sessions, &session->in_sessions);
    preauth_review(session);
    return session;
}

void session_destroy(struct session *session)
{
    list_remove(&session->in_sessions);
    list_remove(&session->in_runnable);
    list_remove(&session->in_touched);
    list_remove(&session->in_idle);
    list_remove(&session->in_held);
    list_remove(&session->detect_command.link);
    list_remove(&session->preauth.link);
    blocking_end(session);
    backup_commands_drop(session);
    buffer_free(&session->input);
    request_free(&session->request);
    buffer_free(&session->reply.bytes);
    client_commands_free(&session->identity);
    multi_free(&session->multi);
    interactive_free(&session->interactive);
    free(session);
}

static struct slice unread_input(const struct session *session)
{
    return slice_skip(buffer_slice(&session->input), session->consumed);
}

/* Waits until half of the buffer is consumed, so that a long pipeline is not shifted down again
 * after every command. */
static void drop_consumed_input(struct session *session)
{
    if (session->consumed >= unread_input(session).size) {
        buffer_consume(&session->input, session->consumed);
        session->consumed = 0;
    }
}

static void note_activity(struct session *session)
{
    session->active_at = session_now(session).steady;
    list_remove(&session->in_idle);
}

void session_receive(struct session *session, struct slice bytes)
{
    if (session->state == SESSION_CLOSING)
        return;
    buffer_append_slice(&session->input, bytes);
    note_activity(session);
    session_wake(session);
}

static bool is_key(struct slice name, size_t index)
{
    const struct command *command = command_table_find(name);
    return command && command_is_key(command, index);
}

static struct request_rules rules_of(const struct session *session)
{
    return (struct request_rules){session->authenticated, is_key};
}

/* False if there is no whole request. */
static bool run_request(struct session *session)
{
    struct slice input = unread_input(session);
    size_t mark = session->reply.bytes.size;
    enum request_status status =
        request_parse(&session->request, &input, rules_of(session), &session->reply);
    bool sent_before_partial = graph_session_is_stale(&session->interactive.graph,
                                                      unread_input(session).size - input.size);
    if (!session->authenticated && status != REQUEST_BROKEN &&
        !preauth_charge(session, unread_input(session).size - input.size,
                        status == REQUEST_PARTIAL ? input.size : 0))
        status = REQUEST_BROKEN;
    session->consumed = session->input.size - input.size;

    if (status == REQUEST_BROKEN)
        session_close(session);
    else if (status == REQUEST_REFUSED)
        dispatch_refused(session, mark);
    else if (status == REQUEST_READY && session->request.arguments.count)
        dispatch_request(session, session->request.arguments, session->request.size,
                         sent_before_partial);
    return status != REQUEST_PARTIAL;
}

/* SIZE_MAX if no command in the input ends a BEGIN. */
static size_t measure_tail(const struct session *session)
{
    struct resp_request request = {0};
    struct reply ignored = {0};
    struct slice input = unread_input(session);
    size_t tail = SIZE_MAX;
    enum request_status status;
    do {
        status = request_parse(&request, &input, rules_of(session), &ignored);
        if (status == REQUEST_READY && request.arguments.count) {
            const struct command *command = command_table_resolve(request.arguments);
            if (command && (command->flags & COMMAND_ENDS_BEGIN))
                tail = input.size;
        }
    } while (status == REQUEST_READY || status == REQUEST_REFUSED);
    request_free(&request);
    buffer_free(&ignored.bytes);
    return tail;
}

/* Whether a command inside BEGIN waits for a lock although no COMMIT or ROLLBACK can follow. Its
 * transaction is then aborted at once, so that its other locks are not held in vain. */
static bool is_abandoned(struct session *session)
{
    if (session->input_state != INPUT_ENDED || session->interactive.phase != INTERACTIVE_VISITING)
        return false;
    if (!session->tail_known)
        session->tail = measure_tail(session);
    session->tail_known = true;
    return unread_input(session).size <= session->tail;
}

static void check_invariants(const struct session *session)
{
    assert(session->consumed <= session->input.size);
    assert((session->state == SESSION_DETECTING) == (session->detect_command.link.list != NULL));
    assert(!multi_is_open(&session->multi) || !interactive_is_open(&session->interactive));
    assert(!blocking_is_active(&session->blocking) ||
           (!multi_is_open(&session->multi) && !interactive_is_open(&session->interactive)));
    assert(session->blocking.state != BLOCKING_READING || session->state == SESSION_WAITING);
    interactive_check_invariants(session);
}

/* Takes one step: acts on an answer, or runs a request. False if it can go no further for now. */
static bool advance(struct session *session)
{
    if (session->state == SESSION_DETECTING || session->state == SESSION_CLOSING)
        return false;
    if (session->state == SESSION_WAITING) {
        if (!is_abandoned(session))
            return false;
        interactive_abandon(session);
    } else if (blocking_is_active(&session->blocking)) {
        if (!blocking_advance(session))
            return false;
    } else if (interactive_has_answer(&session->interactive)) {
        interactive_resume(session);
    } else {
        if (!interactive_is_open(&session->interactive))
            session_release_txn(session);
        if (session->congested || session_output_is_full(session))
            return false;
        session->needs_input = !run_request(session);
        if (session->needs_input)
            return false;
    }
    note_activity(session);
    return true;
}

void session_run(struct session *session)
{
    struct clients *clients = session->clients;
    if (!session->in_touched.list)
        list_append(&clients->touched, &session->in_touched);

    session->needs_input = false;
    while (advance(session))
        continue;
    check_invariants(session);
    drop_consumed_input(session);

    if (session->needs_input && session->input_state == INPUT_ENDED)
        session_close(session);
    bool waits_for_client =
        session->interactive.phase == INTERACTIVE_OPEN && session->state == SESSION_READY;
    if (waits_for_client && !session->in_idle.list)
        list_append(&clients->idle, &session->in_idle);
}

void session_wake(struct session *session)
{
    if (!session->in_runnable.list)
        list_append(&session->clients->runnable, &session->in_runnable);
}

void session_begin_wait(struct session *session)
{
    assert(session->state == SESSION_READY);
    session->state = SESSION_WAITING;
}

void session_end_wait(struct session *session)
{
    assert(session->state == SESSION_WAITING);
    session->state = SESSION_READY;
    session_wake(session);
}

void session_close(struct session *session)
{
    interactive_end(session);
    session->state = SESSION_CLOSING;
}

void session_release_txn(struct session *session)
{
    if (session->txn)
        request_release(session->txn);
    session->txn = NULL;
    if (session->state == SESSION_WAITING)
        session->state = SESSION_READY;
    list_remove(&session->in_idle);
}

void session_hold_replies(struct session *session)
{
    session->held_until = session_now(session).steady + LONGEST_HOLD;
    list_append(&session->clients->held, &session->in_held);
}

bool session_output_is_full(const struct session *session)
{
    return session->reply.bytes.size >= MAX_OUTPUT_IN_A_TURN;
}

bool session_wants_input(const struct session *session)
{
    return session->needs_input || unread_input(session).size < MAX_WAITING_INPUT;
}

void session_describe_failure(struct reply *reply, const struct txn_answer *answer)
{
    static const char *const words[CAUSES] = {
        [CAUSE_RETRY] = "RETRY", [CAUSE_NODEDOWN] = "NODEDOWN",     [CAUSE_UNKNOWN] = "UNKNOWN",
        [CAUSE_LIMIT] = "LIMIT", [CAUSE_UNPREPARED] = "UNPREPARED", [CAUSE_LOADING] = "LOADING",
    };
    reply_error(reply, "%s %.*s", words[answer->cause], (int)answer->why.size,
                answer->why.size ? answer->why.data : "");
}
