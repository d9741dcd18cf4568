#include "node/io/client_port.h"

#include <stdio.h>
#include <sys/resource.h>

#include "common/protocol/limits.h"
#include "node/io/tls_layer.h"

/* Replies that may wait for a client, beyond what the kernel holds, before its commands stop. */
#define CONGESTION_BYTES ((size_t)4 << 20)

/* Closing a socket with unread input resets it, and the client may then lose the error that says
 * why. So what it still sends after its last reply is read and dropped, for this long. */
#define LINGER (10 * SECOND)

/* A step of a TLS handshake takes a millisecond or more. If a crowd of clients had theirs in one
 * turn, the node would fall silent for long enough to be taken for dead. */
#define HANDSHAKING_IN_A_TURN (5 * MILLISECOND)

/* Open files besides those of clients: links, the log, and connections that linger. */
#define SPARE_FILES ((size_t)2048)

struct client {
    struct tcp_conn conn;
    struct tls_layer *tls; /* or NULL */
    struct client_port *port;
    struct list_link in_port; /* in `clients` or `lingering`, until its stream closes */
    struct list_link in_newly_congested;
    struct list_link in_handshakes;
    struct buffer handshake; /* what it has sent, while it is in that list */
    struct session *session; /* NULL once the node is done with it */
    bool wants_reading;
    bool congested;
    bool awaits_refusal; /* it is one too many, and can be told so only after the handshake */
    micros linger_until;
};

static struct client *client_of(struct tcp_conn *conn)
{
    return CONTAINER_OF(conn, struct client, conn);
}

static void drop(struct client *client)
{
    client->session = NULL;
    list_remove(&client->in_port);
    list_remove(&client->in_handshakes);
    tcp_conn_close(&client->conn);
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

static void linger(struct client *client)
{
    struct client_port *port = client->port;
    list_remove(&client->in_port);
    if (port->lingering.count >= port->max_lingering)
        drop(LIST_ITEM(port->lingering.first, struct client, in_port));
    client->linger_until = loop_clock().steady + LINGER;
    list_append(&port->lingering, &client->in_port);
    if (!uv_is_active((uv_handle_t *)&port->linger_timer))
        loop_set_timer(&port->linger_timer, on_linger_timer, client->linger_until);
}

/* Takes the next step with a client that has no session. */
static void see_out(struct client *client)
{
    if (tcp_conn_unsent(&client->conn) > 0)
        return;
    if (client->conn.ended) {
        drop(client);
    } else if (!client->awaits_refusal) {
        tcp_conn_end(&client->conn);
        linger(client);
    }
}

void client_port_dismiss(struct client *client)
{
    client->session = NULL;
    client->awaits_refusal = false;
    list_remove(&client->in_newly_congested);
    list_remove(&client->in_handshakes);
    if (client->tls)
        tls_layer_end(client->tls);
    tcp_conn_set_reading(&client->conn, true);
    see_out(client);
}

void client_port_report_refusal(struct client *client)
{
    logging_limited(&client->port->stranger_complaints, "wrong password from %s",
                    tcp_conn_remote_host(&client->conn).text);
}

void client_port_set_reading(struct client *client, bool reading)
{
    client->wants_reading = reading;
    tcp_conn_set_reading(&client->conn, reading && !client->congested);
}

static void set_congested(struct client *client, bool congested)
{
    client->congested = congested;
    client_port_set_reading(client, client->wants_reading);
}

static void send_bytes(struct client *client, struct slice bytes)
{
    if (client->tls)
        tls_layer_write(client->tls, bytes);
    else
        tcp_conn_write(&client->conn, bytes);
}

void client_port_write(struct client *client, struct slice bytes)
{
    send_bytes(client, bytes);
    if (!client->congested && tcp_conn_unsent(&client->conn) > CONGESTION_BYTES) {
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

static void on_drained(struct tcp_conn *conn)
{
    struct client *client = client_of(conn);
    if (!client->session) {
        see_out(client);
    } else if (client->congested) {
        set_congested(client, false);
        node_client_set_congested(client->port->node, client->session, false);
    }
}

static void refuse(struct client *client)
{
    char reply[96];
    snprintf(reply, sizeof reply, "-LIMIT a node takes at most %zu connections\r\n",
             client->port->max_clients);
    send_bytes(client, slice_of(reply));
    client_port_dismiss(client);
}

static void abandon_tls(struct client *client)
{
    struct client_port *port = client->port;
    logging_limited(&port->stranger_complaints, "TLS with a client on %s failed: %s",
                    tcp_conn_remote_host(&client->conn).text, tls_layer_failure(client->tls));
    if (client->session)
        node_client_closed(port->node, client->session);
    client_port_dismiss(client);
}

static void receive_tls(struct client *client, struct slice bytes)
{
    struct node *node = client->port->node;
    char room[SSL3_RT_MAX_PLAIN_LENGTH];
    for (struct slice plain; (plain = tls_layer_read(client->tls, &bytes, room)).size;) {
        if (client->session)
            node_client_receive(node, client->session, plain);
    }

    enum tls_layer_state state = tls_layer_state(client->tls);
    if (state == TLS_LAYER_HANDSHAKING)
        return;
    if (state == TLS_LAYER_FAILED) {
        abandon_tls(client);
    } else if (client->awaits_refusal) {
        refuse(client);
    } else {
        node_client_set_handshaking(node, client->session, false);
        if (state == TLS_LAYER_ENDED)
            node_client_ended(node, client->session);
    }
}

static void take_handshake_steps(uv_idle_t *idle)
{
    struct client_port *port = CONTAINER_OF(idle, struct client_port, handshaker);
    loop_wake(idle->loop->data);
    micros until = loop_clock().steady + HANDSHAKING_IN_A_TURN;
    while (port->handshakes.first && loop_clock().steady < until) {
        struct client *client =
            LIST_ITEM(list_pop(&port->handshakes), struct client, in_handshakes);
        tcp_conn_set_reading(&client->conn, true);
        receive_tls(client, buffer_slice(&client->handshake));
        buffer_free(&client->handshake);
    }
    if (!port->handshakes.first)
        uv_idle_stop(idle);
}

static void queue_handshake_step(struct client *client, struct slice bytes)
{
    buffer_append_slice(&client->handshake, bytes);
    tcp_conn_set_reading(&client->conn, false);
    list_move(&client->port->handshakes, &client->in_handshakes);
    uv_idle_start(&client->port->handshaker, take_handshake_steps);
}

static void on_receive(struct tcp_conn *conn, struct slice bytes)
{
    struct client *client = client_of(conn);
    if (!client->session && !client->awaits_refusal)
        return;
    if (!client->tls)
        node_client_receive(client->port->node, client->session, bytes);
    else if (tls_layer_state(client->tls) == TLS_LAYER_HANDSHAKING)
        queue_handshake_step(client, bytes);
    else
        receive_tls(client, bytes);
}

static void on_ended(struct tcp_conn *conn)
{
    struct client *client = client_of(conn);
    if (client->session)
        node_client_ended(client->port->node, client->session);
    else
        see_out(client);
}

static void on_closed(struct tcp_conn *conn, int error)
{
    (void)error;
    struct client *client = client_of(conn);
    list_remove(&client->in_port);
    list_remove(&client->in_newly_congested);
    list_remove(&client->in_handshakes);
    if (client->session)
        node_client_closed(client->port->node, client->session);
    buffer_free(&client->handshake);
    tls_layer_free(client->tls);
    free(client);
}

static const struct tcp_conn_events tcp_conn_events = {
    .receive = on_receive,
    .ended = on_ended,
    .drained = on_drained,
    .closed = on_closed,
};

static void turn_away(struct client *client)
{
    struct client_port *port = client->port;
    logging_limited(&port->complaints, "refusing clients: all %zu connections are in use",
                    port->max_clients);
    client->awaits_refusal = client->tls != NULL;
    if (client->awaits_refusal)
        linger(client);
    else
        refuse(client);
}

static void on_connection(uv_stream_t *listener, int status)
{
    struct client_port *port = CONTAINER_OF(listener, struct client_port, listener);
    if (status < 0) {
        logging_limited(&port->complaints, "cannot accept a client: %s", uv_strerror(status));
        return;
    }
    struct client *client = memory_zeroed(sizeof *client);
    client->port = port;
    list_append(&port->clients, &client->in_port);
    tcp_conn_accept(&client->conn, listener, &tcp_conn_events);
    if (port->certificate->context)
        client->tls = tls_layer_create(port->certificate->context, &client->conn);
    client_port_set_reading(client, true);
    if (port->clients.count > port->max_clients) {
        turn_away(client);
        return;
    }
    loop_wake(listener->loop->data);
    client->session = node_client_open(port->node, client);
    if (client->tls)
        node_client_set_handshaking(port->node, client->session, true);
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
        logging_line("the limit of %zu open files allows only %zu clients; %zu need ulimit -n %zu",
                     files, port->max_clients, LIMIT_CONNECTIONS, LIMIT_CONNECTIONS + SPARE_FILES);
}

bool client_port_open(struct client_port *port, struct loop *loop, struct node *node,
                      const struct address *address, const struct certificate *certificate,
                      struct error *error)
{
    *port = (struct client_port){.node = node, .certificate = certificate};
    set_limits(port);
    uv_timer_init(&loop->uv, &port->linger_timer);
    uv_idle_init(&loop->uv, &port->handshaker);
    return tcp_conn_listen(&port->listener, loop, address, on_connection, error);
}

void client_port_close(struct client_port *port)
{
    uv_close((uv_handle_t *)&port->listener, NULL);
    uv_close((uv_handle_t *)&port->linger_timer, NULL);
    uv_close((uv_handle_t *)&port->handshaker, NULL);
    LIST_EACH(client, &port->clients, struct client, in_port)
        drop(client);
    LIST_EACH(client, &port->lingering, struct client, in_port)
        drop(client);
}
