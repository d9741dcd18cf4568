/* A node's encrypted links: one to each other node, and one from each coordinator. The port reports
 * them to the core as they come up and go down, and passes on what they receive.
 *
 * Between two nodes, the one with the higher id dials. So if a node was added to only one copy of
 * the configuration, it still contacts the others, and both ends can log what differs. */
#pragma once

#include "common/config/config.h"
#include "common/net/link.h"
#include "common/net/logging.h"
#include "node/io/listeners.h"
#include "node/node.h"

/* The states of the link to one other node:
 *
 *   to a lower id:   DOWN -> DIALLING -> UP -> DOWN, or DIALLING -> DOWN if the dial fails
 *   to a higher id:  DOWN -> UP -> DOWN
 *
 * The core hears of each move to and from UP, except one that it asked for with `disconnect`. An
 * incoming link belongs to no peer until its handshake is done. It then replaces any older one. */
enum peer_link_state {
    PEER_LINK_DOWN,
    PEER_LINK_DIALLING,
    PEER_LINK_UP,
};

struct peer_link {
    enum peer_link_state state;
    struct peer_port *port;
    node_id id;
    struct link *link;  /* NULL while PEER_LINK_DOWN */
    struct link *probe; /* see probe_dial in struct node_io; or NULL */
    uv_timer_t redial;  /* only for a peer with a lower id, which this node dials */
    micros pause;       /* the wait before the next dial; it doubles with each failure */
};

struct coordinator_link {
    struct list_link in_port;
    struct link *link;
};

struct peer_port {
    const struct config *config;
    node_id self;
    struct node *node;
    struct listeners *listeners;
    uv_tcp_t listener;
    struct link_hub hub;
    struct peer_link peers[MAX_NODES];
    struct list coordinators;
    struct logging_limit log_limit;
};

/* Listens, and dials once the loop runs. The other arguments must outlive the port.
 * Call peer_port_close whatever the result. */
bool peer_port_open(struct peer_port *port, struct loop *loop, struct node *node,
                    const struct config *config, const struct handshake_identity *identity,
                    struct listeners *listeners, struct error *error);

/* Where a coordinator on this host should dial a node. Also starts a lookup, for the next time. */
struct address_list peer_port_addresses(struct peer_port *port, node_id id);

/* These implement send, disconnect, probe_dial and send_coordinator of struct node_io. */
void peer_port_send(struct peer_port *port, node_id peer, struct slice messages);
void peer_port_disconnect(struct peer_port *port, node_id peer);
void peer_port_probe_dial(struct peer_port *port, node_id node);
void peer_port_send_coordinator(struct peer_port *port, uint64_t epoch, struct slice messages);

/* Closes the listener and every link, without any event to the core. */
void peer_port_close(struct peer_port *port);
