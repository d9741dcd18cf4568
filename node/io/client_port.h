/* Accepts clients' connections, with or without TLS, and passes bytes between each one and its
 * session in the core. The port owns every struct client, and frees it when its socket has closed.
 * client_port.c lists the states of a connection. */
#pragma once

#include "common/net/logging.h"
#include "common/net/tcp_conn.h"
#include "common/util/list.h"
#include "node/io/certificate.h"
#include "node/node.h"

struct client;

struct client_port {
    struct node *node;
    const struct certificate *certificate;
    uv_tcp_t listener;
    size_t max_clients;
    size_t max_lingering;

    struct list clients;
    struct list newly_congested; /* the core is told at the start of the next turn */
    struct list lingering;       /* those with a `linger_until`, earliest first */
    uv_timer_t linger_timer;
    struct list handshakes; /* those with TLS handshake bytes to process; oldest first */
    uv_idle_t handshake_idle;
    struct logging_limit log_limit;

    /* Wrong passwords and failed handshakes have a limit of their own, so that a flood of them
     * cannot suppress the other log lines. */
    struct logging_limit preauth_log_limit;
};

/* Raises the limit on open files, and listens. `node` and `certificate` must outlive the port. Call
 * client_port_close whatever the result. */
bool client_port_open(struct client_port *port, struct loop *loop, struct node *node,
                      const struct address *address, const struct certificate *certificate,
                      struct error *error);

/* Tells the core which clients became congested in the last turn. That cannot be done at once,
 * because a write must not call back into the core. */
void client_port_begin_turn(struct client_port *port);

/* These implement client_write, client_set_reading, client_refused and client_close of struct
 * node_io. */
void client_port_write(struct client *client, struct slice bytes);
void client_port_set_reading(struct client *client, bool reading);
void client_port_report_refusal(struct client *client);
void client_port_dismiss(struct client *client);

/* Takes no more connections, and keeps those that it has. */
void client_port_stop_listening(struct client_port *port);

/* Whether any reply has yet to reach the kernel. */
bool client_port_has_unsent(struct client_port *port);

/* Closes the listener and every connection, without any event to the core. */
void client_port_close(struct client_port *port);
