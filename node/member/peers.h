/* Links to the other nodes, and failure detection by broken link and by heartbeat.
 *
 * A peer is *connected* while its link is up, and *reachable* once a heartbeat on that link has
 * shown it to be of this cluster. Only a reachable peer's other messages count. */
#pragma once

#include "common/protocol/message.h"
#include "common/util/clock.h"

struct member;

struct peer_state {
    micros heard_at;
    micros lost_at;             /* when it last ceased to be reachable */
    struct heartbeat heartbeat; /* its latest */
    uint64_t epoch_told;        /* of the last view that this link has carried to it */
};

struct peers {
    struct peer_state of[MAX_NODES];
    node_set connected;
    node_set reachable; /* with this node itself */
    node_set foreign;   /* connected, but of another cluster */

    struct node_figures figures; /* for the next heartbeat; node.c renews them */
    struct heartbeat sent;
    micros heartbeat_at; /* when the next round is due */
};

static inline node_set peers_others(const struct peers *peers, node_id self)
{
    return peers->reachable & ~node_set_of(self);
}

void peers_start(struct member *member);

void peers_note_link_up(struct member *member, node_id peer);
void peers_note_link_down(struct member *member, node_id peer);

/* Bytes have come from `peer`. */
void peers_hear(struct member *member, node_id peer);

void peers_receive_heartbeat(struct member *member, node_id from,
                             const struct heartbeat *heartbeat);

/* Closes the links on which nothing has come for `failure-timeout`. */
void peers_find_silent(struct member *member);

/* This node was itself stopped for a while, so the silence of its peers proves nothing. */
void peers_note_stall(struct member *member);

/* Sends heartbeats if they are due, and says so; also sends them whenever they would differ. */
bool peers_send_heartbeats(struct member *member);

/* Whether some of `missing` cannot be reached only because this node has just started. */
bool peers_are_still_connecting(const struct member *member, node_set missing);
