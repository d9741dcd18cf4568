/* Links to the other nodes, and failure detection by broken link and by heartbeat. */
#pragma once

#include "common/protocol/message.h"
#include "common/util/clock.h"

struct node;

struct peer_state {
    micros heard_at;
    micros lost_at; /* when it last ceased to be reachable */
    struct heartbeat heartbeat;
    uint64_t epoch_told;
};

struct peers {
    struct peer_state of[MAX_NODES];
    node_set connected;
    node_set reachable; /* connected, and of this cluster; with this node itself */
    node_set foreign;   /* connected, but of another cluster */

    struct heartbeat sent;
    micros heartbeat_at;
};

void peers_start(struct node *node);

void peers_receive_heartbeat(struct node *node, node_id from, const struct heartbeat *heartbeat);

/* Closes the links on which nothing has come for `failure-timeout`. */
void peers_find_silent(struct node *node);

/* For when this node has itself been stopped. */
void peers_forgive_silence(struct node *node);

/* Sends heartbeats if they are due, and says so; also sends them whenever they would differ. */
bool peers_send_heartbeats(struct node *node);

/* Whether some of `missing` cannot be reached only because this node has just started. */
bool peers_are_still_connecting(struct node *node, node_set missing);
