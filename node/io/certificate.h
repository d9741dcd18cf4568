/* The certificate that a node shows to its clients, which SIGHUP reads again. */
#pragma once

#include "common/net/loop.h"
#include "common/net/tls_context.h"

struct certificate {
    const struct config_tls *files;
    SSL_CTX *context; /* for new connections; NULL if clients connect without TLS */
    uv_signal_t hangup;
    void (*renewed)(struct certificate *certificate);
};

/* Reads the files, if there are any. From here a SIGHUP waits for certificate_start, so call it
 * before any thread starts. */
bool certificate_open(struct certificate *certificate, const struct config_tls *files,
                      struct error *error);

/* `renewed` is called after each SIGHUP that has changed `context`. */
void certificate_start(struct certificate *certificate, struct loop *loop,
                       void (*renewed)(struct certificate *certificate));
void certificate_stop(struct certificate *certificate);

/* Also takes a zeroed one. */
void certificate_close(struct certificate *certificate);
