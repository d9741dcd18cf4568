#include "node/io/http/http_port.h"

#include <errno.h>
#include <fcntl.h>
#include <microhttpd.h>

#include "common/net/tcp_conn.h"

#define MAX_CLIENTS 64U
#define IDLE_SECONDS 30U
/* Memory for one connection: the request's line and headers, and the response's headers. */
#define CLIENT_BYTES ((size_t)64 << 10)
#define TLS_VERSIONS "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2"

struct http_client {
    struct list_link in_port;
    int socket;
};

static const char *const fixed_headers[][2] = {
    {"Allow", "GET, HEAD"},
    {"Cache-Control", "no-store"},
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
     "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
     "require-trusted-types-for 'script'"},
    {"Cross-Origin-Resource-Policy", "same-origin"},
    {"Referrer-Policy", "no-referrer"},
    {"X-Content-Type-Options", "nosniff"},
};

/* At the limit, closes the connection that has been idle longest, so that idle connections can
 * never lock out a health check. */
static void admit(struct http_port *port, struct http_client *client)
{
    list_append(&port->clients, &client->in_port);
    if (port->clients.count <= MAX_CLIENTS)
        return;
    shutdown(LIST_ITEM(list_pop(&port->clients), struct http_client, in_port)->socket, SHUT_RDWR);
    logging_limited(&port->log_limit, "closing the quietest HTTP connections: all %u are in use",
                    MAX_CLIENTS);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **slot,
                          enum MHD_ConnectionNotificationCode event)
{
    struct http_client *client = *slot;
    if (event == MHD_CONNECTION_NOTIFY_STARTED) {
        client = *slot = memory_zeroed(sizeof *client);
        client->socket =
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        admit(context, client);
    } else {
        list_remove(&client->in_port);
        free(client);
    }
}

static enum MHD_Result respond(struct MHD_Connection *connection, struct http_response response)
{
    struct MHD_Response *reply = MHD_create_response_from_buffer(
        response.body.size, response.body.data, MHD_RESPMEM_MUST_FREE);
    if (!reply) {
        buffer_free(&response.body);
        return MHD_NO;
    }
    MHD_add_response_header(reply, "Content-Type", response.type);
    if (response.status == MHD_HTTP_UNAUTHORIZED)
        MHD_add_response_header(reply, "WWW-Authenticate",
                                "Basic realm=\"troth\", charset=\"UTF-8\"");
    for (size_t i = 0; i < COUNT_OF(fixed_headers); i++)
        MHD_add_response_header(reply, fixed_headers[i][0], fixed_headers[i][1]);
    enum MHD_Result result = MHD_queue_response(connection, response.status, reply);
    MHD_destroy_response(reply);
    return result;
}

static const char *header(struct MHD_Connection *connection, const char *name)
{
    return MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

static void report_wrong_password(struct http_port *port, struct MHD_Connection *connection)
{
    char host[INET6_ADDRSTRLEN] = "?";
    uv_ip_name(MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr,
               host, sizeof host);
    logging_limited(&port->log_limit, "wrong password over HTTP from %s", host);
}

/* libmicrohttpd calls this once with the headers, and again when the request is complete. A request
 * with a body is answered at the first call, which closes the connection without reading the
 * body. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *body,
                                  size_t *body_size, // NOLINT(readability-non-const-parameter)
                                  void **seen)
{
    (void)version, (void)body, (void)body_size;
    struct http_port *port = context;
    bool has_body = header(connection, "Content-Length") || header(connection, "Transfer-Encoding");
    if (!*seen && !has_body) {
        *seen = port;
        return MHD_YES;
    }
    struct http_client *client =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (client->in_port.list)
        list_move(&port->clients, &client->in_port);

    loop_wake(port->timer.loop->data);
    struct http_request request = {method, path, header(connection, "Host"),
                                   header(connection, "Authorization")};
    struct http_response response = routes_answer(&port->routes, &request);
    if (response.status == MHD_HTTP_UNAUTHORIZED && request.authorization)
        report_wrong_password(port, connection);
    return respond(connection, response);
}

static void run(uv_timer_t *timer)
{
    struct http_port *port = CONTAINER_OF(timer, struct http_port, timer);
    MHD_run(port->daemon);
    MHD_UNSIGNED_LONG_LONG milliseconds = 0;
    /* libuv would run a timer of 0 again before it polls, and starve the node. */
    if (MHD_get_timeout(port->daemon, &milliseconds) == MHD_YES)
        uv_timer_start(timer, run, milliseconds ? milliseconds : 1, 0);
    else
        uv_timer_stop(timer);
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
    (void)status, (void)events;
    struct http_port *port = poll->data;
    run(&port->timer);
}

static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

/* Accepts one connection, and gives the daemon a duplicate of its socket. The listener belongs to
 * libuv, so that it stays open when a new certificate replaces the daemon. */
static void accept_one(uv_idle_t *accept_idle)
{
    struct http_port *port = CONTAINER_OF(accept_idle, struct http_port, accept_idle);
    uv_stream_t *listener = (uv_stream_t *)&port->listener;
    uv_idle_stop(accept_idle);
    uv_tcp_t *tcp = memory_alloc(sizeof *tcp);
    uv_tcp_init(listener->loop, tcp);
    struct sockaddr_storage address;
    int size = sizeof address;
    int socket = -1;
    if (uv_accept(listener, (uv_stream_t *)tcp) == 0 &&
        uv_tcp_getpeername(tcp, (struct sockaddr *)&address, &size) == 0 &&
        uv_fileno((uv_handle_t *)tcp, &socket) == 0)
        socket = fcntl(socket, F_DUPFD_CLOEXEC, 0);
    uv_close((uv_handle_t *)tcp, free_handle);
    if (socket >= 0)
        MHD_add_connection(port->daemon, socket, (struct sockaddr *)&address, (socklen_t)size);
    run(&port->timer);
}

/* Defers the accept to an idle handle. libuv reports no further connection until then, so each turn
 * accepts at most one, and a burst of TLS handshakes cannot delay the node's heartbeats. */
static void on_arrival(uv_stream_t *listener, int status)
{
    struct http_port *port = CONTAINER_OF(listener, struct http_port, listener);
    if (status < 0)
        logging_limited(&port->log_limit, "cannot accept an HTTP client: %s", uv_strerror(status));
    else
        uv_idle_start(&port->accept_idle, accept_one);
}

/* `pems` is a certificate and its key, or NULL for plain HTTP. */
static struct MHD_Daemon *create_daemon(struct http_port *port, const struct buffer *pems)
{
    struct MHD_OptionItem options[] = {
        /* With room for those that have been shut down, and are not yet closed. */
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)2 * MAX_CLIENTS, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CLIENT_BYTES, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, NULL},
        {pems ? MHD_OPTION_HTTPS_PRIORITIES : MHD_OPTION_END, 0, TLS_VERSIONS},
        {MHD_OPTION_HTTPS_MEM_CERT, 0, pems ? pems[0].data : NULL},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, pems ? pems[1].data : NULL},
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned flags = MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET | (pems ? MHD_USE_TLS : 0);
    return MHD_start_daemon(flags, 0, NULL, NULL, on_request, port, MHD_OPTION_NOTIFY_CONNECTION,
                            on_connection, port, MHD_OPTION_ARRAY, options, MHD_OPTION_END);
}

/* libmicrohttpd speaks TLS through GnuTLS. It gets what OpenSSL has read and checked, and not the
 * files, so that both ports always show the same certificate. */
static struct MHD_Daemon *create_tls_daemon(struct http_port *port, SSL_CTX *tls)
{
    struct buffer pems[2] = {0};
    tls_context_export(tls, &pems[0], &pems[1]);
    struct MHD_Daemon *daemon = create_daemon(port, pems);
    explicit_bzero(pems[1].data, pems[1].size);
    buffer_free(&pems[0]);
    buffer_free(&pems[1]);
    return daemon;
}

static void stop_daemon(struct http_port *port)
{
    if (!port->daemon)
        return;
    uv_close((uv_handle_t *)port->poll, free_handle);
    MHD_stop_daemon(port->daemon);
}

/* Replaces the current daemon, and closes its connections. After a failure the old one stays. */
static bool start_daemon(struct http_port *port, SSL_CTX *tls, struct error *error)
{
    struct MHD_Daemon *daemon = tls ? create_tls_daemon(port, tls) : create_daemon(port, NULL);
    if (!daemon && tls)
        return error_set(error, "%s: libmicrohttpd cannot serve HTTPS with it",
                         port->routes.config->nodes[port->routes.self].tls.cert_file);
    if (!daemon)
        return error_set(error, "cannot serve HTTP: %s", strerror(errno));
    stop_daemon(port);
    port->daemon = daemon;
    port->poll = memory_alloc(sizeof *port->poll);
    uv_poll_init(port->timer.loop, port->poll,
                 MHD_get_daemon_info(daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd);
    port->poll->data = port;
    uv_poll_start(port->poll, UV_READABLE, on_readable);
    return true;
}

void http_port_renew(struct http_port *port, SSL_CTX *tls)
{
    struct error error;
    if (port->enabled && !start_daemon(port, tls, &error))
        logging_line("HTTPS keeps its old certificate: %s", error.text);
}

bool http_port_open(struct http_port *port, struct loop *loop, const struct address *number,
                    struct routes routes, SSL_CTX *tls, struct error *error)
{
    *port = (struct http_port){.routes = routes, .enabled = number->port};
    if (!port->enabled)
        return true;
    uv_timer_init(&loop->uv, &port->timer);
    uv_idle_init(&loop->uv, &port->accept_idle);
    return tcp_conn_listen(&port->listener, loop, number, on_arrival, error) &&
           start_daemon(port, tls, error);
}

void http_port_close(struct http_port *port)
{
    if (!port->enabled)
        return;
    uv_close((uv_handle_t *)&port->listener, NULL);
    uv_close((uv_handle_t *)&port->accept_idle, NULL);
    uv_close((uv_handle_t *)&port->timer, NULL);
    stop_daemon(port);
}
