/* The server's end of TLS on a stream. Its owner passes on what the stream receives, and writes
 * through here. Records go straight to the stream, so tcp_conn_unsent counts all that waits. */
#pragma once

#include <openssl/ssl.h>

#include "common/net/tcp_conn.h"

struct tls_layer;

enum tls_layer_state {
    TLS_LAYER_HANDSHAKING,
    TLS_LAYER_OPEN,
    TLS_LAYER_ENDED,  /* the client will send no more, but can still be written to */
    TLS_LAYER_FAILED, /* the client has been told, if it can be */
};

/* Keeps its own reference to `context`. The stream must outlive every call but tls_layer_free. */
struct tls_layer *tls_layer_create(SSL_CTX *context, struct tcp_conn *conn);

/* Takes NULL too. */
void tls_layer_free(struct tls_layer *layer);

enum tls_layer_state tls_layer_state(const struct tls_layer *layer);

/* Why it has failed. The text is constant. */
const char *tls_layer_failure(const struct tls_layer *layer);

/* Takes bytes that were received off the front of `input`, and returns the next piece of plain
 * text, which lies in `room`. That is empty once `input` is used up or the layer takes no more. */
struct slice tls_layer_read(struct tls_layer *layer, struct slice *input,
                            char room[SSL3_RT_MAX_PLAIN_LENGTH]);

/* Both do nothing during the handshake, or after a failure. */
void tls_layer_write(struct tls_layer *layer, struct slice bytes);
void tls_layer_end(struct tls_layer *layer);
