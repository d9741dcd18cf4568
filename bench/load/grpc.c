#include "bench/load/grpc.h"

#include <arpa/inet.h>
#include <err.h>
#include <nghttp2/nghttp2.h>
#include <unistd.h>

#include "common/util/buffer.h"
#include "common/util/memory.h"

enum {
    PREFIX_SIZE = 5, /* before each message: whether it is compressed, and its size */
    WINDOW = 1 << 30,
};

struct grpc {
    int socket;
    nghttp2_session *session;
    struct buffer output;
    struct buffer request; /* what HTTP/2 has yet to take */
    struct buffer reply;
    bool succeeded;
    bool ended;
};

static ssize_t require(ssize_t result)
{
    if (result < 0)
        errx(1, "HTTP/2: %s", nghttp2_strerror((int)result));
    return result;
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t stream, const uint8_t *data,
                   size_t size, void *context)
{
    (void)session, (void)flags, (void)stream;
    buffer_append(&((struct grpc *)context)->reply, data, size);
    return 0;
}

static int on_header(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name,
                     size_t name_size, const uint8_t *value, size_t value_size, uint8_t flags,
                     void *context)
{
    (void)session, (void)frame, (void)flags;
    struct slice key = {(const char *)name, name_size};
    if (slice_equal(key, SLICE("grpc-status")))
        ((struct grpc *)context)->succeeded = value_size == 1 && *value == '0';
    if (slice_equal(key, SLICE("grpc-message")) && value_size)
        warnx("the server says: %.*s", (int)value_size, value);
    return 0;
}

static int on_stream_close(nghttp2_session *session, int32_t stream, uint32_t error, void *context)
{
    (void)session, (void)stream, (void)error;
    ((struct grpc *)context)->ended = true;
    return 0;
}

static ssize_t give_request(nghttp2_session *session, int32_t stream, uint8_t *out, size_t room,
                            uint32_t *flags, nghttp2_data_source *source, void *context)
{
    (void)session, (void)stream, (void)source;
    struct buffer *request = &((struct grpc *)context)->request;
    size_t size = request->size < room ? request->size : room;
    memcpy(out, request->data, size);
    buffer_consume(request, size);
    if (request->size == 0)
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    return (ssize_t)size;
}

static void flush(struct grpc *grpc)
{
    const uint8_t *data;
    for (ssize_t size; (size = require(nghttp2_session_mem_send(grpc->session, &data)));)
        buffer_append(&grpc->output, data, size);
    if (grpc->output.size &&
        write(grpc->socket, grpc->output.data, grpc->output.size) != (ssize_t)grpc->output.size)
        err(1, "cannot send a gRPC call");
    grpc->output.size = 0;
}

struct grpc *grpc_open(int socket)
{
    struct grpc *grpc = memory_zeroed(sizeof *grpc);
    grpc->socket = socket;
    nghttp2_session_callbacks *callbacks;
    require(nghttp2_session_callbacks_new(&callbacks));
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_close);
    require(nghttp2_session_client_new(&grpc->session, callbacks, grpc));
    nghttp2_session_callbacks_del(callbacks);

    nghttp2_settings_entry window = {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, WINDOW};
    require(nghttp2_submit_settings(grpc->session, 0, &window, 1));
    require(nghttp2_session_set_local_window_size(grpc->session, 0, 0, WINDOW));
    flush(grpc);
    return grpc;
}

void grpc_close(struct grpc *grpc)
{
    nghttp2_session_del(grpc->session);
    close(grpc->socket);
    buffer_free(&grpc->output);
    buffer_free(&grpc->request);
    buffer_free(&grpc->reply);
    free(grpc);
}

static nghttp2_nv header(const char *name, const char *value)
{
    return (nghttp2_nv){(uint8_t *)name, (uint8_t *)value, strlen(name), strlen(value), 0};
}

void grpc_call(struct grpc *grpc, const char *path, struct slice request)
{
    uint32_t size = htonl(request.size);
    buffer_append_slice(&grpc->request, SLICE("\0"));
    buffer_append(&grpc->request, &size, sizeof size);
    buffer_append_slice(&grpc->request, request);
    grpc->reply.size = 0;
    grpc->succeeded = false;

    nghttp2_nv headers[] = {
        header(":method", "POST"), header(":scheme", "http"),
        header(":path", path),     header(":authority", "127.0.0.1"),
        header("te", "trailers"),  header("content-type", "application/grpc"),
    };
    nghttp2_data_provider body = {.read_callback = give_request};
    require(nghttp2_submit_request(grpc->session, NULL, headers, COUNT_OF(headers), &body, NULL));
    flush(grpc);
}

bool grpc_receive(struct grpc *grpc, struct slice *reply)
{
    uint8_t input[16384];
    ssize_t size = read(grpc->socket, input, sizeof input);
    if (size < 0)
        err(1, "cannot read a gRPC reply");
    if (size == 0)
        errx(1, "the server closed a connection");
    require(nghttp2_session_mem_recv(grpc->session, input, size));

    /* Answers to the server's pings can wait for the next call, and save a write. */
    if (!grpc->ended) {
        if (grpc->request.size)
            flush(grpc);
        return false;
    }
    grpc->ended = false;
    if (!grpc->succeeded || grpc->reply.size < PREFIX_SIZE)
        errx(1, "a gRPC call failed");
    *reply = slice_skip(buffer_slice(&grpc->reply), PREFIX_SIZE);
    return true;
}
