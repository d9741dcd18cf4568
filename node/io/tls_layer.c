#include "node/io/tls_layer.h"

#include <assert.h>
#include <openssl/err.h>

#include "common/net/tls_context.h"
#include "common/util/memory.h"

enum {
    /* Room for a long chain of client certificates. */
    MAX_HANDSHAKE_BYTES = 64 * 1024
};

struct tls_layer {
    SSL *ssl;
    struct tcp_conn *conn;
    struct slice *input; /* during tls_layer_read */
    size_t received;
    enum tls_layer_state state;
    const char *failure;
};

static int take_input(BIO *bio, char *room, size_t size, size_t *taken)
{
    struct tls_layer *layer = BIO_get_data(bio);
    BIO_clear_retry_flags(bio);
    if (!layer->input || layer->input->size == 0) {
        BIO_set_retry_read(bio);
        return false;
    }
    *taken = size < layer->input->size ? size : layer->input->size;
    memcpy(room, layer->input->data, *taken);
    *layer->input = slice_skip(*layer->input, *taken);
    layer->received += *taken;
    return true;
}

static int give_output(BIO *bio, const char *bytes, size_t size, size_t *given)
{
    struct tls_layer *layer = BIO_get_data(bio);
    tcp_conn_write(layer->conn, (struct slice){bytes, size});
    *given = size;
    return true;
}

static long control(BIO *bio, int command, long number, void *pointer)
{
    (void)bio, (void)number, (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

/* Made once, and kept for the life of the process. */
static const BIO_METHOD *tcp_conn_method(void)
{
    static BIO_METHOD *method;
    if (!method) {
        method = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "troth tcp_conn");
        assert(method);
        BIO_meth_set_read_ex(method, take_input);
        BIO_meth_set_write_ex(method, give_output);
        BIO_meth_set_ctrl(method, control);
    }
    return method;
}

struct tls_layer *tls_layer_create(SSL_CTX *context, struct tcp_conn *conn)
{
    struct tls_layer *layer = memory_alloc(sizeof *layer);
    *layer = (struct tls_layer){.ssl = SSL_new(context), .conn = conn};
    BIO *bio = BIO_new(tcp_conn_method());
    assert(layer->ssl && bio);
    BIO_set_data(bio, layer);
    SSL_set_bio(layer->ssl, bio, bio);
    SSL_set_accept_state(layer->ssl);
    return layer;
}

void tls_layer_free(struct tls_layer *layer)
{
    if (layer)
        SSL_free(layer->ssl);
    free(layer);
}

enum tls_layer_state tls_layer_state(const struct tls_layer *layer)
{
    return layer->state;
}

const char *tls_layer_failure(const struct tls_layer *layer)
{
    return layer->failure;
}

static void set_state(struct tls_layer *layer, enum tls_layer_state state)
{
    assert(state == layer->state + 1 || (state == TLS_LAYER_FAILED && layer->state != state));
    layer->state = state;
}

static void fail(struct tls_layer *layer, const char *why)
{
    set_state(layer, TLS_LAYER_FAILED);
    layer->failure = why;
}

/* Updates the state after an OpenSSL call that did not succeed. It may only need more input. */
static void handle_ssl_result(struct tls_layer *layer, int result)
{
    int error = SSL_get_error(layer->ssl, result);
    if (error == SSL_ERROR_ZERO_RETURN && layer->state == TLS_LAYER_OPEN)
        set_state(layer, TLS_LAYER_ENDED);
    else if (error != SSL_ERROR_WANT_READ)
        fail(layer, tls_context_failure(layer->ssl));
}

static void continue_handshake(struct tls_layer *layer)
{
    struct slice input = *layer->input;
    if (layer->received == 0 && input.size && input.data[0] != SSL3_RT_HANDSHAKE) {
        tcp_conn_write(layer->conn, SLICE("-ERR this port takes only TLS; connect with --tls\r\n"));
        fail(layer, "it does not speak TLS");
        return;
    }
    int result = SSL_do_handshake(layer->ssl);
    if (layer->received > MAX_HANDSHAKE_BYTES)
        fail(layer, "its handshake is longer than 64 KiB");
    else if (result == 1)
        set_state(layer, TLS_LAYER_OPEN);
    else
        handle_ssl_result(layer, result);
}

struct slice tls_layer_read(struct tls_layer *layer, struct slice *input,
                            char room[SSL3_RT_MAX_PLAIN_LENGTH])
{
    /* Otherwise SSL_get_error would report an error that another library left in the queue. */
    ERR_clear_error();
    layer->input = input;
    if (layer->state == TLS_LAYER_HANDSHAKING)
        continue_handshake(layer);
    size_t size = 0;
    if (layer->state == TLS_LAYER_OPEN &&
        !SSL_read_ex(layer->ssl, room, SSL3_RT_MAX_PLAIN_LENGTH, &size))
        handle_ssl_result(layer, 0);
    layer->input = NULL;
    return (struct slice){room, size};
}

static bool can_write(const struct tls_layer *layer)
{
    return layer->state == TLS_LAYER_OPEN || layer->state == TLS_LAYER_ENDED;
}

void tls_layer_write(struct tls_layer *layer, struct slice bytes)
{
    /* The connection buffers everything, so a write is never partial. A failed write closes it,
     * since the client would otherwise take a later reply for the one that was lost. */
    if (can_write(layer) && !SSL_write_ex(layer->ssl, bytes.data, bytes.size, &(size_t){0})) {
        fail(layer, tls_context_failure(layer->ssl));
        tcp_conn_close(layer->conn);
    }
}

void tls_layer_end(struct tls_layer *layer)
{
    if (can_write(layer))
        SSL_shutdown(layer->ssl);
}
