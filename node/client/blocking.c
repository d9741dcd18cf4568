#include "node/client/blocking.h"

#include "node/client/session.h"
#include "node/command/program.h"
#include "node/command/step.h"
#include "node/command/stream_reads.h"

static struct session *timed_session(const struct list_link *link)
{
    return LIST_ITEM(link, struct session, blocking.in_timed);
}

/* Clients mostly wait equally long, so the search from the end is short. */
static void set_deadline(struct session *session, int64_t milliseconds)
{
    struct blocking *blocking = &session->blocking;
    micros now = session_now(session).steady;
    blocking->deadline = NEVER;
    if (milliseconds == 0 || (micros)milliseconds >= (NEVER - now) / MILLISECOND)
        return;
    blocking->deadline = now + (micros)milliseconds * MILLISECOND;

    struct list *timed = &session->clients->timed;
    struct list_link *next = NULL;
    for (struct list_link *link = timed->last;
         link && timed_session(link)->blocking.deadline > blocking->deadline; link = link->previous)
        next = link;
    list_insert(timed, next, &blocking->in_timed);
}

static void on_answer(void *context, const struct txn_answer *answer)
{
    struct session *session = context;
    struct blocking *blocking = &session->blocking;
    assert(blocking->state == BLOCKING_READING);
    buffer_clear(&blocking->command);
    if (!answer->failed && answer->reply.data[0] == STEP_COMMAND) {
        blocking->state = BLOCKING_FOUND_NOTHING;
        buffer_append_slice(&blocking->command, answer->reply);
    } else {
        blocking->state = BLOCKING_NONE;
        list_remove(&blocking->in_timed);
        if (answer->failed)
            session_describe_failure(&session->reply, answer);
        else
            buffer_append_slice(&session->reply.bytes, answer->reply);
    }
    session_end_wait(session);
}

static void try_read(struct session *session)
{
    session->blocking.state = BLOCKING_READING;
    multi_run_blocking(session, buffer_slice(&session->blocking.command), on_answer);
    if (!session->txn)
        blocking_end(session); /* it was refused with RULE, and never started */
}

void blocking_run(struct session *session, struct arguments arguments)
{
    struct xread xread;
    struct reply ignored = {0};
    if (stream_reads_parse(&xread, arguments, &ignored) && xread.blocks) {
        set_deadline(session, xread.timeout_ms);
        step_write(&session->blocking.command, STEP_COMMAND, arguments);
        try_read(session);
    } else {
        multi_run_alone(session, arguments);
    }
    buffer_free(&ignored.bytes);
}

static void on_stream_ready(struct stream_waiter *waiter)
{
    struct session *session = CONTAINER_OF(waiter, struct session, blocking.waiter);
    assert(session->blocking.state == BLOCKING_WAITING ||
           session->blocking.state == BLOCKING_NOTIFIED);
    session->blocking.state = BLOCKING_NOTIFIED;
    session_wake(session);
}

static void start_waiter(struct session *session)
{
    struct blocking *blocking = &session->blocking;
    struct arena arena = {0};
    struct step_reader reader = {.rest = buffer_slice(&blocking->command), .arena = &arena};
    struct step step;
    struct xread xread = {0};
    bool valid =
        step_read(&reader, &step) && stream_reads_parse(&xread, step.arguments, &session->reply);
    assert(valid);

    struct stream_span *spans = arena_alloc(&arena, xread.count * sizeof *spans);
    size_t count = 0;
    for (size_t i = 0; i < xread.count; i++)
        count += stream_reads_span(&xread, i, &spans[count]);
    blocking->state = BLOCKING_WAITING;
    blocking->waiter.on_ready = on_stream_ready;
    stream_waiter_start(session->clients->node.stream_waiters, &blocking->waiter, spans, count);
    arena_free(&arena);
}

bool blocking_advance(struct session *session)
{
    struct blocking *blocking = &session->blocking;
    session_release_txn(session);
    if (blocking->state == BLOCKING_NOTIFIED) {
        stream_waiter_end(session->clients->node.stream_waiters, &blocking->waiter);
        try_read(session);
        return true;
    }
    /* Once its input has ended the client may be gone, and no later event would tell us so. */
    if (session->input_state == INPUT_ENDED || session_now(session).steady >= blocking->deadline) {
        blocking_end(session);
        reply_null_array(&session->reply);
        return true;
    }
    if (blocking->state == BLOCKING_FOUND_NOTHING)
        start_waiter(session);
    return false;
}

micros blocking_expire(struct clients *clients, micros now)
{
    for (struct session *session; (session = timed_session(clients->timed.first));) {
        if (now < session->blocking.deadline)
            return session->blocking.deadline;
        list_remove(&session->blocking.in_timed);
        session_wake(session);
    }
    return NEVER;
}

void blocking_end(struct session *session)
{
    struct blocking *blocking = &session->blocking;
    stream_waiter_end(session->clients->node.stream_waiters, &blocking->waiter);
    list_remove(&blocking->in_timed);
    buffer_free(&blocking->command);
    blocking->state = BLOCKING_NONE;
}
