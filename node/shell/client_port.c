#include "node/shell/client_port.h"

#include <stdio.h>
#include <sys/resource.h>

#include "common/protocol/limits.h"

/* Replies that may wait for a client, beyond what the kernel holds, before its commands stop. */
#define CONGESTION_BYTES ((size_t)4 << 20)

/* Closing a socket with unread input resets it, and the client may then lose the error that says
 * why. So what it still sends after its last reply is read and dropped, for this long. */
#define LINGER (10 * SECOND)

/* Open files besides those of clients: links, the log, and connections that linger. */
#define SPARE_FILES ((size_t)2048)

struct client {
    struct stream stream;
    struct client_port *port;
    struct list_link in_port; /* in `clients` or `lingering`, until its stream closes */
    struct list_link in_newly_congested;
    struct session *session; /* NULL once the node is done with it */
    bool wants_reading;
    bool congested;
    micros linger_until;
};

static struct client *client_of(struct stream *stream)
{
    return CONTAINER_OF(stream, struct client, stream);
}

static void drop(struct client *client)
{
    client->session = NULL;
    list_remove(&client->in_port);
    stream_close(&client->stream);
}

static void on_linger_timer(uv_timer_t *timer)
{
    struct client_port *port = CONTAINER_OF(timer, struct client_port, linger_timer);
    micros now = loop_clock().steady;
    LIST_EACH(client, &port->lingering, struct client, in_port) {
        if (client->linger_until > now) {
            loop_set_timer(timer, on_linger_timer, client->linger_until);
            return;
        }
        drop(client);
    }
}

/* Takes the next step with a client that has no session. */
static void see_out(struct client *client)
{
    struct client_port *port = client->port;
    if (stream_unsent(&client->stream) > 0)
        return;
    if (client->stream.ended) {
        drop(client);
        return;
    }
    if (port->lingering.count >= port->max_lingering)
        drop(LIST_ITEM(port->lingering.first, struct client, in_port));
    stream_end(&client->stream);
    client->linger_until = loop_clock().steady + LINGER;
    list_move(&port->lingering, &client->in_port);
    if (!uv_is_active((uv_handle_t *)&port->linger_timer))
        loop_set_timer(&port->linger_timer, on_linger_timer, client->linger_until);
}

void client_port_dismiss(struct client *client)
{
    client->session = NULL;
    list_remove(&client->in_newly_congested);
    stream_set_reading(&client->stream, true);
    see_out(client);
}

void client_port_set_reading(struct client *client, bool reading)
{
    client->wants_reading = reading;
    stream_set_reading(&client->stream, reading && !client->congested);
}

static void set_congested(struct client *client, bool congested)
{
    client->congested = congested;
    client_port_set_reading(client, client->wants_reading);
}

void client_port_write(struct client *client, struct slice bytes)
{
    stream_write(&client->stream, bytes);
    if (!client->congested && stream_unsent(&client->stream) > CONGESTION_BYTES) {
        set_congested(client, true);
        list_append(&client->port->newly_congested, &client->in_newly_congested);
    }
}

void client_port_begin_turn(struct client_port *port)
{
    while (port->newly_congested.first) {
        struct client *client =
            LIST_ITEM(list_pop(&port->newly_congested), struct client, in_newly_congested);
        node_client_set_congested(port->node, client->session, true);
    }
}

static void on_drained(struct stream *stream)
{
    struct client *client = client_of(stream);
    if (!client->session) {
        see_out(client);
    } else if (client->congested) {
        set_congested(client, false);
        node_client_set_congested(client->port->node, client->session, false);
    }
}

static void on_receive(struct stream *stream, struct slice bytes)
{
    struct client *client = client_of(stream);
    if (client->session)
        node_client_receive(client->port->node, client->session, bytes);
}

static void on_ended(struct stream *stream)
{
    struct client *client = client_of(stream);
    if (client->session)
        node_client_ended(client->port->node, client->session);
    else
        see_out(client);
}

static void on_closed(struct stream *stream, int error)
{
    (void)error;
    struct client *client = client_of(stream);
    list_remove(&client->in_port);
    list_remove(&client->in_newly_congested);
    if (client->session)
        node_client_closed(client->port->node, client->session);
    free(client);
}

static const struct stream_events stream_events = {
    .receive = on_receive,
    .ended = on_ended,
    .drained = on_drained,
    .closed = on_closed,
};

static void refuse(struct client *client)
{
    size_t limit = client->port->max_clients;
    char reply[96];
    snprintf(reply, sizeof reply, "-LIMIT a node takes at most %zu connections\r\n", limit);
    stream_write(&client->stream, slice_of(reply));
    client_port_dismiss(client);
    console_limited(&client->port->complaints, "refusing clients: all %zu connections are in use",
                    limit);
}

static void on_connection(uv_stream_t *listener, int status)
{
    struct client_port *port = CONTAINER_OF(listener, struct client_port, listener);
    if (status < 0) {
        console_limited(&port->complaints, "cannot accept a client: %s", uv_strerror(status));
        return;
    }
    struct client *client = memory_zeroed(sizeof *client);
    client->port = port;
    list_append(&port->clients, &client->in_port);
    stream_accept(&client->stream, listener, &stream_events);
    if (port->clients.count > port->max_clients) {
        refuse(client);
        return;
    }
    client_port_set_reading(client, true);
    loop_wake(listener->loop->data);
    client->session = node_client_open(port->node, client);
}

/* Returns how many files may be open, up to `wanted`. */
static size_t raise_file_limit(size_t wanted)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= wanted)
        return wanted;
    struct rlimit raised = {limit.rlim_max < wanted ? limit.rlim_max : wanted, limit.rlim_max};
    return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
}

/* Clients must never take the files that the log and the links need. */
static void set_limits(struct client_port *port)
{
    size_t files = raise_file_limit(LIMIT_CONNECTIONS + SPARE_FILES);
    size_t spare = files / 2 < SPARE_FILES ? files / 2 : SPARE_FILES;
    port->max_clients = files - spare;
    port->max_lingering = spare / 4 + 1;
    if (port->max_clients < LIMIT_CONNECTIONS)
        console_line("the limit of %zu open files allows only %zu clients; %zu need ulimit -n %zu",
                     files, port->max_clients, LIMIT_CONNECTIONS, LIMIT_CONNECTIONS + SPARE_FILES);
}

bool client_port_open(struct client_port *port, struct loop *loop, struct node *node,
                      const struct address *address, struct problem *problem)
{
    *port = (struct client_port){.node = node};
    set_limits(port);
    uv_timer_init(&loop->uv, &port->linger_timer);
    return stream_listen(&port->listener, loop, address, on_connection, problem);
}

void client_port_close(struct client_port *port)
{
    uv_close((uv_handle_t *)&port->listener, NULL);
    uv_close((uv_handle_t *)&port->linger_timer, NULL);
    LIST_EACH(client, &port->clients, struct client, in_port)
        drop(client);
    LIST_EACH(client, &port->lingering, struct client, in_port)
        drop(client);
}
