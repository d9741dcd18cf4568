#include "node/client/clients.h"

#include "node/client/session.h"

struct clients *clients_create(struct node *node, const struct node_options *options)
{
    struct clients *clients = memory_alloc(sizeof *clients);
    *clients = (struct clients){
        .node = node,
        .settings = options->settings,
        .observer = &options->observer,
        .self = options->self,
        .io = options->host,
        .hash_key = options->hash_key,
        .started = NEVER,
    };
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
    if (clients->started == NEVER)
        clients->started = node_now(clients->node).steady;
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
    const struct node_io *io = &session->clients->io;
    if (session_output_is_full(session))
        session_wake(session);
    if (session->reply.bytes.size)
        io->client_write(io->context, session->client, buffer_slice(&session->reply.bytes));
    buffer_clear(&session->reply.bytes);
}

static void flush(struct session *session)
{
    const struct node_io *io = &session->clients->io;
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
    micros now = node_now(clients->node).steady;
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

struct clients_census clients_census(const struct clients *clients)
{
    return (struct clients_census){clients->sessions.count, clients->connections_opened,
                                   clients->commands_served};
}

struct session *node_client_open(struct node *node, void *client)
{
    return session_create(node_clients(node), client);
}

void node_client_receive(struct node *node, struct session *session, struct slice bytes)
{
    (void)node;
    session_receive(session, bytes);
}

void node_client_closed(struct node *node, struct session *session)
{
    (void)node;
    session_release_txn(session);
    session_destroy(session);
}

void node_client_ended(struct node *node, struct session *session)
{
    (void)node;
    session->input_state = INPUT_ENDED;
    session_wake(session);
}

void node_client_set_congested(struct node *node, struct session *session, bool congested)
{
    (void)node;
    session->congested = congested;
    session_wake(session);
}
