/* A node's links: one to each other node, and one from each coordinator.
 *
 * Of two nodes the higher dials. So a node that was added to one copy of the configuration calls
 * the others, and both ends can say what differs. */
#pragma once

#include "common/config/config.h"
#include "common/net/link.h"
#include "common/net/logging.h"
#include "node/node.h"

struct peer_link {
    struct peer_port *port;
    node_id id;
    struct link *link; /* NULL if there is none, or an accepted one is not yet up */
    uv_timer_t redial; /* for a lower node */
    micros pause;      /* before the next dial */
};

struct coordinator_link {
    struct list_link in_port;
    struct link *link;
};

struct peer_port {
    const struct config *config;
    node_id self;
    struct node *node;
    uv_tcp_t listener;
    struct link_hub hub;
    struct peer_link peers[MAX_NODES];
    struct list coordinators;
    struct logging_limit complaints;
};

/* Listens, and dials once the loop runs. Call peer_port_close whatever the result. */
bool peer_port_open(struct peer_port *port, struct loop *loop, struct node *node,
                    const struct config *config, const struct handshake_identity *identity,
                    struct error *error);

/* As in struct node_io. */
void peer_port_send(struct peer_port *port, node_id peer, struct slice messages);
void peer_port_disconnect(struct peer_port *port, node_id peer);
void peer_port_send_coordinator(struct peer_port *port, uint64_t epoch, struct slice messages);

/* Tells the node nothing. */
void peer_port_close(struct peer_port *port);
