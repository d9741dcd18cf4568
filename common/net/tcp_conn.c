#include "common/net/tcp_conn.h"

#include <assert.h>
#include <stdio.h>

#include "common/util/memory.h"

enum {
    BACKLOG = 4096,
    KEEPALIVE_SECONDS = 60,
};

static uv_stream_t *handle_of(struct tcp_conn *conn)
{
    return (uv_stream_t *)&conn->tcp;
}

/* Begins the turn in which an event of this connection is reported. */
static const struct tcp_conn_events *wake(struct tcp_conn *conn)
{
    loop_wake(conn->tcp.loop->data);
    return conn->events;
}

static void on_closed(uv_handle_t *handle)
{
    struct tcp_conn *conn = handle->data;
    buffer_free(&conn->writing);
    buffer_free(&conn->waiting);
    wake(conn)->closed(conn, conn->error);
}

static void close_with(struct tcp_conn *conn, int error)
{
    if (tcp_conn_is_closing(conn))
        return;
    conn->error = error;
    uv_close((uv_handle_t *)&conn->tcp, on_closed);
}

static void check(struct tcp_conn *conn, int status)
{
    if (status < 0)
        close_with(conn, status);
}

void tcp_conn_close(struct tcp_conn *conn)
{
    close_with(conn, 0);
}

bool tcp_conn_is_closing(const struct tcp_conn *conn)
{
    return uv_is_closing((const uv_handle_t *)&conn->tcp);
}

static void init(struct tcp_conn *conn, uv_loop_t *loop, const struct tcp_conn_events *events)
{
    *conn = (struct tcp_conn){.events = events};
    uv_tcp_init(loop, &conn->tcp);
    conn->tcp.data = conn;
    uv_tcp_nodelay(&conn->tcp, true);
    uv_tcp_keepalive(&conn->tcp, true, KEEPALIVE_SECONDS);
}

/* Never blocks, since it takes no name. Returns 0 or libuv's error. */
static int parse_number(const struct address *number, struct sockaddr_storage *out)
{
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", (unsigned)number->port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM,
                             .ai_flags = AI_NUMERICHOST | AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    if (getaddrinfo(number->host, port, &hints, &found) != 0)
        return UV_EADDRNOTAVAIL;
    memcpy(out, found->ai_addr, found->ai_addrlen);
    freeaddrinfo(found);
    return 0;
}

bool tcp_conn_listen(uv_tcp_t *listener, struct loop *loop, const struct address *number,
                     uv_connection_cb on_connection, struct error *error)
{
    uv_tcp_init(&loop->uv, listener);
    struct sockaddr_storage local;
    int code = parse_number(number, &local);
    if (!code)
        code = uv_tcp_bind(listener, (struct sockaddr *)&local, 0);
    if (!code)
        code = uv_listen((uv_stream_t *)listener, BACKLOG, on_connection);
    return !code || error_set(error, "cannot listen on %s: %s", address_name(number).text,
                              uv_strerror(code));
}

void tcp_conn_accept(struct tcp_conn *conn, uv_stream_t *listener,
                     const struct tcp_conn_events *events)
{
    init(conn, listener->loop, events);
    check(conn, uv_accept(listener, handle_of(conn)));
}

void tcp_conn_open(struct tcp_conn *conn, struct loop *loop, const struct tcp_conn_events *events)
{
    init(conn, &loop->uv, events);
}

static void on_connect(uv_connect_t *request, int status)
{
    struct tcp_conn *conn = CONTAINER_OF(request, struct tcp_conn, connect);
    check(conn, status);
    if (!tcp_conn_is_closing(conn))
        wake(conn)->connected(conn);
}

void tcp_conn_dial(struct tcp_conn *conn, const struct address *number)
{
    struct sockaddr_storage remote;
    int code = parse_number(number, &remote);
    if (!code)
        code = uv_tcp_connect(&conn->connect, &conn->tcp, (struct sockaddr *)&remote, on_connect);
    check(conn, code);
}

static void lend_buffer(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer)
{
    (void)suggested;
    struct loop *loop = handle->loop->data;
    *buffer = (uv_buf_t){.base = loop->read_buffer, .len = sizeof loop->read_buffer};
}

static void on_read(uv_stream_t *handle, ssize_t size, const uv_buf_t *buffer)
{
    struct tcp_conn *conn = handle->data;
    if (size > 0) {
        wake(conn)->receive(conn, (struct slice){buffer->base, (size_t)size});
    } else if (size == UV_EOF) {
        conn->ended = true;
        wake(conn)->ended(conn);
    } else {
        check(conn, (int)size);
    }
}

void tcp_conn_set_reading(struct tcp_conn *conn, bool reading)
{
    if (tcp_conn_is_closing(conn) || conn->ended)
        return;
    int status = reading ? uv_read_start(handle_of(conn), lend_buffer, on_read)
                         : uv_read_stop(handle_of(conn));
    if (status != UV_EALREADY)
        check(conn, status);
}

static void write_waiting(struct tcp_conn *conn);

static void on_written(uv_write_t *request, int status)
{
    struct tcp_conn *conn = CONTAINER_OF(request, struct tcp_conn, write);
    buffer_free(&conn->writing);
    check(conn, status);
    if (tcp_conn_is_closing(conn))
        return;
    if (conn->waiting.size > 0)
        write_waiting(conn);
    else if (conn->events->drained)
        wake(conn)->drained(conn);
}

static void write_waiting(struct tcp_conn *conn)
{
    conn->writing = conn->waiting;
    conn->waiting = (struct buffer){0};
    uv_buf_t bytes = {.base = conn->writing.data, .len = conn->writing.size};
    check(conn, uv_write(&conn->write, handle_of(conn), &bytes, 1, on_written));
}

void tcp_conn_write(struct tcp_conn *conn, struct slice bytes)
{
    if (bytes.size == 0 || tcp_conn_is_closing(conn))
        return;
    if (conn->writing.size > 0) {
        buffer_append_slice(&conn->waiting, bytes);
        return;
    }
    uv_buf_t direct = {.base = (char *)bytes.data, .len = bytes.size};
    int taken = uv_try_write(handle_of(conn), &direct, 1);
    if (taken == UV_EAGAIN)
        taken = 0;
    if (taken < 0) {
        close_with(conn, taken);
    } else if ((size_t)taken < bytes.size) {
        buffer_append_slice(&conn->waiting, slice_skip(bytes, (size_t)taken));
        write_waiting(conn);
    }
}

size_t tcp_conn_unsent(const struct tcp_conn *conn)
{
    return conn->writing.size + conn->waiting.size;
}

void tcp_conn_end(struct tcp_conn *conn)
{
    uv_os_fd_t fd = -1;
    if (uv_fileno((uv_handle_t *)&conn->tcp, &fd) != 0)
        return;
    assert(tcp_conn_unsent(conn) == 0);
    if (shutdown(fd, SHUT_WR) != 0)
        close_with(conn, uv_translate_sys_error(errno));
}

struct address_name tcp_conn_remote_host(const struct tcp_conn *conn)
{
    struct address_name name = {"?"};
    struct sockaddr_storage remote;
    int size = sizeof remote;
    if (uv_tcp_getpeername(&conn->tcp, (struct sockaddr *)&remote, &size) == 0)
        uv_ip_name((struct sockaddr *)&remote, name.text, sizeof name.text);
    return name;
}
