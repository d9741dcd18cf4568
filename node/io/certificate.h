/* The TLS certificate that a node presents to its clients. SIGHUP reloads it from its files. */
#pragma once

#include "common/net/loop.h"
#include "common/net/tls_context.h"

struct certificate {
    const struct config_tls *files;
    SSL_CTX *context; /* for new connections; NULL if clients connect without TLS */
    uv_signal_t hangup;
    void (*renewed)(struct certificate *certificate);
};

/* Loads the certificate, if one is configured; `files` must outlive it. This also blocks SIGHUP
 * until certificate_start. Call it before any thread starts, so that threads inherit the block. */
bool certificate_open(struct certificate *certificate, const struct config_tls *files,
                      struct error *error);

/* `renewed` is called after each SIGHUP that has changed `context`. */
void certificate_start(struct certificate *certificate, struct loop *loop,
                       void (*renewed)(struct certificate *certificate));
void certificate_stop(struct certificate *certificate);

/* Frees the TLS context. A zeroed struct may be closed too. */
void certificate_close(struct certificate *certificate);
