/* The server's end of TLS on a TCP connection. Its owner passes received bytes to tls_layer_read,
 * and sends through tls_layer_write. Encrypted output goes straight to the connection, so
 * tcp_conn_unsent counts everything that is waiting to be sent. */
#pragma once

#include <openssl/ssl.h>

#include "common/net/tcp_conn.h"

struct tls_layer;

/* The state moves down this list one step at a time, except that any state can go to FAILED. */
enum tls_layer_state {
    TLS_LAYER_HANDSHAKING,
    TLS_LAYER_OPEN,
    TLS_LAYER_ENDED,  /* the client will send no more, but can still be written to */
    TLS_LAYER_FAILED, /* the client has been sent an alert, if that was possible */
};

/* Keeps its own reference to `context`. `conn` must outlive every call but tls_layer_free. */
struct tls_layer *tls_layer_create(SSL_CTX *context, struct tcp_conn *conn);

/* `layer` may be NULL. */
void tls_layer_free(struct tls_layer *layer);

enum tls_layer_state tls_layer_state(const struct tls_layer *layer);

/* The reason for TLS_LAYER_FAILED, as a static string. */
const char *tls_layer_failure(const struct tls_layer *layer);

/* Consumes received bytes from the front of `input`, and returns the next piece of plain text,
 * which is stored in `room`. The result is empty once `input` is used up, or the layer has ended or
 * failed. */
struct slice tls_layer_read(struct tls_layer *layer, struct slice *input,
                            char room[SSL3_RT_MAX_PLAIN_LENGTH]);

/* These send plain text, and the close_notify alert. Both do nothing during the handshake, or after
 * a failure. */
void tls_layer_write(struct tls_layer *layer, struct slice bytes);
void tls_layer_end(struct tls_layer *layer);
