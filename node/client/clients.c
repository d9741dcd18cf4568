#include "node/client/clients.h"

#include "node/client/session.h"

struct clients *clients_create(const struct clients_options *options)
{
    struct clients *clients = memory_alloc(sizeof *clients);
    *clients = (struct clients){*options, .settings = options->runtime->settings};
    return clients;
}

void clients_destroy(struct clients *clients)
{
    LIST_EACH(session, &clients->sessions, struct session, in_sessions)
        session_destroy(session);
    free(clients);
}

bool clients_run(struct clients *clients)
{
    bool any = clients->runnable.count;
    while (clients->runnable.count)
        session_run(LIST_ITEM(list_pop(&clients->runnable), struct session, in_runnable));
    return any;
}

/* Returns when the next one is due. */
static micros expire_idle(struct clients *clients, micros now)
{
    while (clients->idle.first) {
        struct session *session = LIST_ITEM(clients->idle.first, struct session, in_idle);
        if (now - session->active_at < clients->settings->idle_timeout)
            return session->active_at + clients->settings->idle_timeout;
        interactive_expire(session);
    }
    return NEVER;
}

/* Returns when the next one is due. */
static micros expire_held(struct clients *clients, micros now)
{
    LIST_EACH(session, &clients->held, struct session, in_held) {
        if (now < session->held_until)
            return session->held_until;
        list_remove(&session->in_held);
        list_move(&clients->touched, &session->in_touched);
    }
    return NEVER;
}

static void send_replies(struct session *session)
{
    const struct node_io *io = &session->clients->node.runtime->io;
    if (session_output_is_full(session))
        session_wake(session);
    if (session->reply.bytes.size)
        io->client_write(io->context, session->client, buffer_slice(&session->reply.bytes));
    buffer_clear(&session->reply.bytes);
}

static void flush(struct session *session)
{
    const struct node_io *io = &session->clients->node.runtime->io;
    if (!session->in_held.list || session->state == SESSION_CLOSING)
        send_replies(session);
    if (session->state == SESSION_CLOSING) {
        io->client_close(io->context, session->client);
        session_destroy(session);
    } else if (session->input_state != INPUT_ENDED) {
        enum session_input_state wanted =
            session_wants_input(session) ? INPUT_READING : INPUT_PAUSED;
        if (session->input_state != wanted) {
            session->input_state = wanted;
            io->client_set_reading(io->context, session->client, wanted == INPUT_READING);
        }
    }
}

micros clients_expire(struct clients *clients)
{
    micros now = clients->node.runtime->now.steady;
    size_t idle_count = clients->idle.count;
    micros due = clock_earlier(expire_idle(clients, now), blocking_expire(clients, now));
    due = clock_earlier(due, expire_held(clients, now));
    due = clock_earlier(due, preauth_expire(clients, now));

    /* A rollback frees locks and has messages to send, which takes another turn. */
    return clients->idle.count < idle_count ? now : due;
}

bool clients_flush(struct clients *clients)
{
    while (clients->touched.count)
        flush(LIST_ITEM(list_pop(&clients->touched), struct session, in_touched));
    return clients->runnable.count;
}

struct clients_counts clients_counts(const struct clients *clients)
{
    return (struct clients_counts){clients->sessions.count, clients->connections_opened,
                                   clients->commands_served};
}

struct session *clients_open(struct clients *clients, void *client)
{
    return session_create(clients, client);
}

void clients_receive(struct session *session, struct slice bytes)
{
    session_receive(session, bytes);
}

void clients_note_closed(struct session *session)
{
    session_release_txn(session);
    session_destroy(session);
}

void clients_note_ended(struct session *session)
{
    session->input_state = INPUT_ENDED;
    session_wake(session);
}

void clients_set_congested(struct session *session, bool congested)
{
    session->congested = congested;
    session_wake(session);
}

void clients_set_handshaking(struct session *session, bool handshaking)
{
    session->preauth.handshaking = handshaking;
    preauth_review(session);
}
