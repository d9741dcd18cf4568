#include "common/net/stream.h"

#include <assert.h>
#include <stdio.h>

#include "common/util/memory.h"

enum {
    BACKLOG = 4096,
    KEEPALIVE_SECONDS = 60,
};

/* Apart from its stream, because a lookup cannot be interrupted and may outlast it. */
struct stream_dial {
    struct stream *stream; /* NULL once that is closing */
    uv_getaddrinfo_t lookup;
    uv_connect_t connect;
};

static const struct addrinfo any_host = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};

static uv_stream_t *handle_of(struct stream *stream)
{
    return (uv_stream_t *)&stream->tcp;
}

/* Begins the turn in which an event of this stream is reported. */
static const struct stream_events *wake(struct stream *stream)
{
    loop_wake(stream->tcp.loop->data);
    return stream->events;
}

static void on_closed(uv_handle_t *handle)
{
    struct stream *stream = handle->data;
    buffer_free(&stream->writing);
    buffer_free(&stream->waiting);
    wake(stream)->closed(stream, stream->error);
}

static void close_with(struct stream *stream, int error)
{
    if (stream_is_closing(stream))
        return;
    if (stream->dial) {
        stream->dial->stream = NULL;
        uv_cancel((uv_req_t *)&stream->dial->lookup);
    }
    stream->error = error;
    uv_close((uv_handle_t *)&stream->tcp, on_closed);
}

static void check(struct stream *stream, int status)
{
    if (status < 0)
        close_with(stream, status);
}

void stream_close(struct stream *stream)
{
    close_with(stream, 0);
}

bool stream_is_closing(const struct stream *stream)
{
    return uv_is_closing((const uv_handle_t *)&stream->tcp);
}

static void init(struct stream *stream, uv_loop_t *loop, const struct stream_events *events)
{
    *stream = (struct stream){.events = events};
    uv_tcp_init(loop, &stream->tcp);
    stream->tcp.data = stream;
    uv_tcp_nodelay(&stream->tcp, true);
    uv_tcp_keepalive(&stream->tcp, true, KEEPALIVE_SECONDS);
}

struct port_text {
    char text[sizeof "65535"];
};

static struct port_text port_text(const struct address *address)
{
    struct port_text port;
    snprintf(port.text, sizeof port.text, "%u", (unsigned)address->port);
    return port;
}

/* Both ends must pick the same one of a name's addresses, so IPv4 goes first. */
static const struct sockaddr *pick(const struct addrinfo *found)
{
    assert(found);
    for (const struct addrinfo *each = found; each; each = each->ai_next) {
        if (each->ai_family == AF_INET)
            return each->ai_addr;
    }
    return found->ai_addr;
}

bool stream_listen(uv_tcp_t *listener, struct loop *loop, const struct address *address,
                   uv_connection_cb on_connection, struct problem *problem)
{
    uv_tcp_init(&loop->uv, listener);
    uv_getaddrinfo_t lookup;
    int error =
        uv_getaddrinfo(&loop->uv, &lookup, NULL, address->host, port_text(address).text, &any_host);
    if (!error) {
        error = uv_tcp_bind(listener, pick(lookup.addrinfo), 0);
        uv_freeaddrinfo(lookup.addrinfo);
    }
    if (!error)
        error = uv_listen((uv_stream_t *)listener, BACKLOG, on_connection);
    return !error || problem_set(problem, "cannot listen on %s: %s", address_name(address).text,
                                 uv_strerror(error));
}

void stream_accept(struct stream *stream, uv_stream_t *listener, const struct stream_events *events)
{
    init(stream, listener->loop, events);
    check(stream, uv_accept(listener, handle_of(stream)));
}

static void end_dial(struct stream_dial *dial, int status)
{
    struct stream *stream = dial->stream;
    free(dial);
    if (!stream)
        return;
    stream->dial = NULL;
    if (status < 0)
        close_with(stream, status);
    else
        wake(stream)->connected(stream);
}

static void on_connect(uv_connect_t *request, int status)
{
    end_dial(CONTAINER_OF(request, struct stream_dial, connect), status);
}

static void on_lookup(uv_getaddrinfo_t *request, int status, struct addrinfo *found)
{
    struct stream_dial *dial = CONTAINER_OF(request, struct stream_dial, lookup);
    if (status == 0)
        status = dial->stream
                     ? uv_tcp_connect(&dial->connect, &dial->stream->tcp, pick(found), on_connect)
                     : UV_ECANCELED;
    uv_freeaddrinfo(found);
    if (status < 0)
        end_dial(dial, status);
}

void stream_dial(struct stream *stream, struct loop *loop, const struct address *address,
                 const struct stream_events *events)
{
    init(stream, &loop->uv, events);
    struct stream_dial *dial = memory_zeroed(sizeof *dial);
    dial->stream = stream;
    stream->dial = dial;

    /* A number needs no lookup, and so no thread. */
    struct addrinfo only_numbers = any_host;
    only_numbers.ai_flags |= AI_NUMERICHOST;
    struct addrinfo *found = NULL;
    if (getaddrinfo(address->host, port_text(address).text, &only_numbers, &found) == 0) {
        on_lookup(&dial->lookup, 0, found);
        return;
    }
    int status = uv_getaddrinfo(&loop->uv, &dial->lookup, on_lookup, address->host,
                                port_text(address).text, &any_host);
    if (status < 0)
        end_dial(dial, status);
}

bool stream_is_looking_up(const struct stream *stream)
{
    return stream->dial && !stream->dial->connect.handle;
}

static void lend_buffer(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer)
{
    (void)suggested;
    struct loop *loop = handle->loop->data;
    *buffer = (uv_buf_t){.base = loop->read_buffer, .len = sizeof loop->read_buffer};
}

static void on_read(uv_stream_t *handle, ssize_t size, const uv_buf_t *buffer)
{
    struct stream *stream = handle->data;
    if (size > 0) {
        wake(stream)->receive(stream, (struct slice){buffer->base, (size_t)size});
    } else if (size == UV_EOF) {
        stream->ended = true;
        wake(stream)->ended(stream);
    } else {
        check(stream, (int)size);
    }
}

void stream_set_reading(struct stream *stream, bool reading)
{
    if (stream_is_closing(stream) || stream->ended)
        return;
    int status = reading ? uv_read_start(handle_of(stream), lend_buffer, on_read)
                         : uv_read_stop(handle_of(stream));
    if (status != UV_EALREADY)
        check(stream, status);
}

static void write_waiting(struct stream *stream);

static void on_written(uv_write_t *request, int status)
{
    struct stream *stream = CONTAINER_OF(request, struct stream, write);
    buffer_free(&stream->writing);
    check(stream, status);
    if (stream_is_closing(stream))
        return;
    if (stream->waiting.size > 0)
        write_waiting(stream);
    else if (stream->events->drained)
        wake(stream)->drained(stream);
}

static void write_waiting(struct stream *stream)
{
    stream->writing = stream->waiting;
    stream->waiting = (struct buffer){0};
    uv_buf_t bytes = {.base = stream->writing.data, .len = stream->writing.size};
    check(stream, uv_write(&stream->write, handle_of(stream), &bytes, 1, on_written));
}

void stream_write(struct stream *stream, struct slice bytes)
{
    if (bytes.size == 0 || stream_is_closing(stream))
        return;
    if (stream->writing.size > 0) {
        buffer_append_slice(&stream->waiting, bytes);
        return;
    }
    uv_buf_t direct = {.base = (char *)bytes.data, .len = bytes.size};
    int taken = uv_try_write(handle_of(stream), &direct, 1);
    if (taken == UV_EAGAIN)
        taken = 0;
    if (taken < 0) {
        close_with(stream, taken);
    } else if ((size_t)taken < bytes.size) {
        buffer_append_slice(&stream->waiting, slice_skip(bytes, (size_t)taken));
        write_waiting(stream);
    }
}

size_t stream_unsent(const struct stream *stream)
{
    return stream->writing.size + stream->waiting.size;
}

void stream_end(struct stream *stream)
{
    uv_os_fd_t fd = -1;
    if (uv_fileno((uv_handle_t *)&stream->tcp, &fd) != 0)
        return;
    assert(stream_unsent(stream) == 0);
    if (shutdown(fd, SHUT_WR) != 0)
        close_with(stream, uv_translate_sys_error(errno));
}

struct address_name stream_remote_host(const struct stream *stream)
{
    struct address_name name = {"?"};
    struct sockaddr_storage remote;
    int size = sizeof remote;
    if (uv_tcp_getpeername(&stream->tcp, (struct sockaddr *)&remote, &size) == 0)
        uv_ip_name((struct sockaddr *)&remote, name.text, sizeof name.text);
    return name;
}
