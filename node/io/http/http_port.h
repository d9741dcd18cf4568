/* The HTTP listener. libmicrohttpd runs on the node's own loop, so a request reads the core's state
 * between two events, and needs no lock. */
#pragma once

#include "common/config/config.h"
#include "common/net/logging.h"
#include "common/net/loop.h"
#include "common/net/tls_context.h"
#include "common/util/list.h"
#include "node/io/http/routes.h"

struct http_port {
    struct routes routes;
    bool enabled; /* the node has an `http` address */
    uv_tcp_t listener;
    uv_idle_t accept_idle; /* active while a connection waits to be accepted */

    struct MHD_Daemon *daemon;
    uv_poll_t *poll; /* of the daemon's epoll descriptor */
    uv_timer_t timer;
    struct list clients; /* the one that has been idle longest comes first */
    struct logging_limit log_limit;
};

/* Listens, unless the port of `number` is 0: with the certificate of `tls`, unless that is NULL.
 * Call http_port_close whatever the result. */
bool http_port_open(struct http_port *port, struct loop *loop, const struct address *number,
                    struct routes routes, SSL_CTX *tls, struct error *error);

/* Switches to this certificate, and closes the open connections. */
void http_port_renew(struct http_port *port, SSL_CTX *tls);

void http_port_close(struct http_port *port);
