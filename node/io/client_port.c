#include "node/io/client_port.h"

#include <assert.h>
#include <stdio.h>
#include <sys/resource.h>

#include "common/protocol/limits.h"
#include "node/io/tls_layer.h"

/* A client is congested, and its commands stop, once this many bytes of replies wait for it beyond
 * what the kernel holds. */
#define CONGESTION_BYTES ((size_t)4 << 20)

/* Closing a socket with unread input resets the connection, and the client may then lose our last
 * reply, often an error that says why. So its further input is read and discarded for this long. */
#define LINGER (10 * SECOND)

/* The most time that one turn spends on TLS handshakes. Each step takes a millisecond or more, so a
 * burst of new clients could otherwise delay heartbeats until the other nodes evict this one. */
#define HANDSHAKE_TIME_PER_TURN (5 * MILLISECOND)

/* File descriptors kept for other uses than sessions: links, the log, and lingering connections. */
#define SPARE_FILES ((size_t)2048)

/* The states of a connection, and how each is left:
 *
 *   SERVING    It has a session. To DRAINING when the core dismisses it, or TLS fails.
 *   REFUSING   It is over the limit on clients, and must finish its TLS handshake before it can be
 *              told so. To DRAINING when it has, or TLS fails. To CLOSING after LINGER, or when it
 *              stops sending. Without TLS it is told at once.
 *   DRAINING   Its last replies are being sent. Then to LINGERING, or to CLOSING if the client has
 *              already stopped sending.
 *   LINGERING  Our side is shut down, and input is discarded. To CLOSING when the client stops
 *              sending, after LINGER, or when too many connections linger.
 *   CLOSING    libuv is closing the socket.
 *
 * The state only moves down this list. In any state a socket error or the port's close can end the
 * connection. on_closed then frees it. */
enum client_state {
    CLIENT_ACCEPTED, /* only inside on_connection, which makes it SERVING or REFUSING */
    CLIENT_SERVING,
    CLIENT_REFUSING,
    CLIENT_DRAINING,
    CLIENT_LINGERING,
    CLIENT_CLOSING,
};

struct client {
    enum client_state state;
    struct tcp_conn conn;
    struct tls_layer *tls; /* or NULL */
    struct client_port *port;
    struct list_link in_port; /* in `clients` or `lingering`, unless it is closing */
    struct list_link in_newly_congested;
    struct list_link in_handshakes;
    struct buffer handshake; /* unprocessed input, while it is in `handshakes` */
    struct session *session; /* only while CLIENT_SERVING */
    micros linger_until;

    /* While it is served, its socket is read if the core wants input and it is not congested. */
    bool wants_reading;
    bool congested;
};

static struct client *client_of(struct tcp_conn *conn)
{
    return CONTAINER_OF(conn, struct client, conn);
}

static void set_state(struct client *client, enum client_state state)
{
    assert(state > client->state);
    assert(state != CLIENT_REFUSING || client->state == CLIENT_ACCEPTED);
    assert(state != CLIENT_LINGERING || client->state == CLIENT_DRAINING);
    client->state = state;
    if (state != CLIENT_SERVING)
        client->session = NULL;
}

static void drop(struct client *client)
{
    set_state(client, CLIENT_CLOSING);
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

/* Closes the connection after LINGER at the latest. It no longer counts towards `max_clients`. */
static void set_deadline(struct client *client)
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

/* Moves a connection without a session towards its close, once all its output has been sent. */
static void continue_closing(struct client *client)
{
    assert(client->state > CLIENT_SERVING && client->state < CLIENT_CLOSING);
    if (tcp_conn_unsent(&client->conn) > 0)
        return;
    if (client->conn.ended) {
        drop(client);
    } else if (client->state == CLIENT_DRAINING) {
        set_state(client, CLIENT_LINGERING);
        tcp_conn_end(&client->conn);
        set_deadline(client);
    }
}

void client_port_dismiss(struct client *client)
{
    set_state(client, CLIENT_DRAINING);
    list_remove(&client->in_newly_congested);
    list_remove(&client->in_handshakes);
    if (client->tls)
        tls_layer_end(client->tls);
    tcp_conn_set_reading(&client->conn, true);
    continue_closing(client);
}

void client_port_report_refusal(struct client *client)
{
    logging_limited(&client->port->preauth_log_limit, "wrong password from %s",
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
    assert(client->state == CLIENT_SERVING);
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
        clients_set_congested(client->session, true);
    }
}

static void on_drained(struct tcp_conn *conn)
{
    struct client *client = client_of(conn);
    if (client->state != CLIENT_SERVING) {
        continue_closing(client);
    } else if (client->congested) {
        set_congested(client, false);
        clients_set_congested(client->session, false);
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

static void on_tls_failed(struct client *client)
{
    struct client_port *port = client->port;
    logging_limited(&port->preauth_log_limit, "TLS with a client on %s failed: %s",
                    tcp_conn_remote_host(&client->conn).text, tls_layer_failure(client->tls));
    if (client->state == CLIENT_SERVING)
        clients_note_closed(client->session);
    client_port_dismiss(client);
}

static void receive_tls(struct client *client, struct slice bytes)
{
    char room[SSL3_RT_MAX_PLAIN_LENGTH];
    for (struct slice plain; (plain = tls_layer_read(client->tls, &bytes, room)).size;) {
        if (client->state == CLIENT_SERVING)
            clients_receive(client->session, plain);
    }

    enum tls_layer_state state = tls_layer_state(client->tls);
    if (state == TLS_LAYER_HANDSHAKING)
        return;
    if (state == TLS_LAYER_FAILED) {
        on_tls_failed(client);
    } else if (client->state == CLIENT_REFUSING) {
        refuse(client);
    } else {
        clients_set_handshaking(client->session, false);
        if (state == TLS_LAYER_ENDED)
            clients_note_ended(client->session);
    }
}

static void take_handshake_steps(uv_idle_t *idle)
{
    struct client_port *port = CONTAINER_OF(idle, struct client_port, handshake_idle);
    loop_wake(idle->loop->data);
    micros until = loop_clock().steady + HANDSHAKE_TIME_PER_TURN;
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
    uv_idle_start(&client->port->handshake_idle, take_handshake_steps);
}

static void on_receive(struct tcp_conn *conn, struct slice bytes)
{
    struct client *client = client_of(conn);
    if (client->state != CLIENT_SERVING && client->state != CLIENT_REFUSING)
        return;
    if (!client->tls)
        clients_receive(client->session, bytes);
    else if (tls_layer_state(client->tls) == TLS_LAYER_HANDSHAKING)
        queue_handshake_step(client, bytes);
    else
        receive_tls(client, bytes);
}

static void on_ended(struct tcp_conn *conn)
{
    struct client *client = client_of(conn);
    if (client->state == CLIENT_SERVING)
        clients_note_ended(client->session);
    else
        continue_closing(client);
}

static void on_closed(struct tcp_conn *conn, int error)
{
    (void)error;
    struct client *client = client_of(conn);
    list_remove(&client->in_port);
    list_remove(&client->in_newly_congested);
    list_remove(&client->in_handshakes);
    if (client->state == CLIENT_SERVING)
        clients_note_closed(client->session);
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

static void start_refusing(struct client *client)
{
    struct client_port *port = client->port;
    logging_limited(&port->log_limit, "refusing clients: all %zu connections are in use",
                    port->max_clients);
    set_state(client, CLIENT_REFUSING);
    if (client->tls)
        set_deadline(client);
    else
        refuse(client);
}

static void on_connection(uv_stream_t *listener, int status)
{
    struct client_port *port = CONTAINER_OF(listener, struct client_port, listener);
    if (status < 0) {
        logging_limited(&port->log_limit, "cannot accept a client: %s", uv_strerror(status));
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
        start_refusing(client);
        return;
    }
    loop_wake(listener->loop->data);
    set_state(client, CLIENT_SERVING);
    client->session = clients_open(node_clients(port->node), client);
    if (client->tls)
        clients_set_handshaking(client->session, true);
}

/* Raises the limit on open files towards `wanted`. Returns the limit, or `wanted` if that is
 * less. */
static size_t raise_file_limit(size_t wanted)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= wanted)
        return wanted;
    struct rlimit raised = {limit.rlim_max < wanted ? limit.rlim_max : wanted, limit.rlim_max};
    return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
}

/* Limits the clients, so that they can never use up the descriptors that the log and links need. */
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
    uv_idle_init(&loop->uv, &port->handshake_idle);
    return tcp_conn_listen(&port->listener, loop, address, on_connection, error);
}

void client_port_stop_listening(struct client_port *port)
{
    if (!uv_is_closing((uv_handle_t *)&port->listener))
        uv_close((uv_handle_t *)&port->listener, NULL);
}

bool client_port_has_unsent(struct client_port *port)
{
    LIST_EACH(client, &port->clients, struct client, in_port) {
        if (tcp_conn_unsent(&client->conn) > 0)
            return true;
    }
    return false;
}

void client_port_close(struct client_port *port)
{
    client_port_stop_listening(port);
    uv_close((uv_handle_t *)&port->linger_timer, NULL);
    uv_close((uv_handle_t *)&port->handshake_idle, NULL);
    LIST_EACH(client, &port->clients, struct client, in_port)
        drop(client);
    LIST_EACH(client, &port->lingering, struct client, in_port)
        drop(client);
}
