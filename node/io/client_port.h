/* The listener for clients, and their connections. */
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
    struct list newly_congested; /* the node has not been told */
    struct list lingering;       /* have had their last reply; oldest first */
    uv_timer_t linger_timer;
    struct list handshakes; /* clients with a step of the TLS handshake to be taken; oldest first */
    uv_idle_t handshaker;
    struct logging_limit complaints;
    struct logging_limit stranger_complaints; /* apart, so that they cannot crowd the others out */
};

/* Raises the limit on open files, and listens. Call client_port_close whatever the result. */
bool client_port_open(struct client_port *port, struct loop *loop, struct node *node,
                      const struct address *address, const struct certificate *certificate,
                      struct error *error);

/* Tells the node which clients the last turn's replies left congested. */
void client_port_begin_turn(struct client_port *port);

/* As in struct node_io. */
void client_port_write(struct client *client, struct slice bytes);
void client_port_set_reading(struct client *client, bool reading);
void client_port_report_refusal(struct client *client);
void client_port_dismiss(struct client *client);

/* Tells the node nothing. */
void client_port_close(struct client_port *port);
