#include "node/http/http_port.h"

#include <errno.h>
#include <fcntl.h>
#include <microhttpd.h>

#include "common/net/stream.h"

#define MAX_VISITORS 64U
#define IDLE_SECONDS 30U
#define VISITOR_BYTES                                                                              \
    ((size_t)64 << 10) /* for a request's line and headers, and the response's                     \
                        */

struct visitor {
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

/* Makes room by closing the quietest connection, so that idle ones never keep a probe out. */
static void admit(struct http_port *port, struct visitor *visitor)
{
    list_append(&port->visitors, &visitor->in_port);
    if (port->visitors.count <= MAX_VISITORS)
        return;
    shutdown(LIST_ITEM(list_pop(&port->visitors), struct visitor, in_port)->socket, SHUT_RDWR);
    console_limited(&port->complaints, "closing the quietest HTTP connections: all %u are in use",
                    MAX_VISITORS);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **slot,
                          enum MHD_ConnectionNotificationCode event)
{
    struct visitor *visitor = *slot;
    if (event == MHD_CONNECTION_NOTIFY_STARTED) {
        visitor = *slot = memory_zeroed(sizeof *visitor);
        visitor->socket =
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        admit(context, visitor);
    } else {
        list_remove(&visitor->in_port);
        free(visitor);
    }
}

static enum MHD_Result respond(struct MHD_Connection *connection, struct response response)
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
    console_limited(&port->complaints, "wrong password over HTTP from %s", host);
}

/* Called once with the headers, and again when the request is whole. An answer to the first call
 * closes the connection, and so is how a body goes unread. */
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
    struct visitor *visitor =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (visitor->in_port.list)
        list_move(&port->visitors, &visitor->in_port);

    loop_wake(port->poll.loop->data);
    struct request request = {method, path, header(connection, "Host"),
                              header(connection, "Authorization")};
    struct response response = routes_answer(&port->routes, &request);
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
    run(&CONTAINER_OF(poll, struct http_port, poll)->timer);
}

static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

/* A listening socket that libuv no longer knows of, or -1. */
static int open_socket(struct loop *loop, const struct address *address, struct problem *problem)
{
    uv_tcp_t *listener = memory_alloc(sizeof *listener);
    int socket = -1;
    if (stream_listen(listener, loop, address, NULL, problem)) {
        uv_fileno((uv_handle_t *)listener, &socket);
        socket = fcntl(socket, F_DUPFD_CLOEXEC, 0);
        if (socket < 0)
            problem_set(problem, "cannot listen on %s: %s", address_name(address).text,
                        strerror(errno));
    }
    uv_close((uv_handle_t *)listener, free_handle);
    return socket;
}

bool http_port_open(struct http_port *port, struct loop *loop, struct routes routes,
                    struct problem *problem)
{
    *port = (struct http_port){.routes = routes};
    const struct config_node *self = &routes.config->nodes[routes.self];
    if (!self->http.port)
        return true;
    int socket = open_socket(loop, &self->http, problem);
    if (socket < 0)
        return false;

    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, socket, NULL},
        /* With room for those that have been shut down, and are not yet closed. */
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)2 * MAX_VISITORS, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, VISITOR_BYTES, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, NULL},
        {MHD_OPTION_END, 0, NULL},
    };
    port->daemon = MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, on_request, port,
                                    MHD_OPTION_NOTIFY_CONNECTION, on_connection, port,
                                    MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    if (!port->daemon)
        return problem_set(problem, "cannot serve HTTP on %s", address_name(&self->http).text);
    uv_timer_init(&loop->uv, &port->timer);
    uv_poll_init(&loop->uv, &port->poll,
                 MHD_get_daemon_info(port->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd);
    uv_poll_start(&port->poll, UV_READABLE, on_readable);
    return true;
}

void http_port_close(struct http_port *port)
{
    if (!port->daemon)
        return;
    uv_close((uv_handle_t *)&port->poll, NULL);
    uv_close((uv_handle_t *)&port->timer, NULL);
    MHD_stop_daemon(port->daemon);
}
