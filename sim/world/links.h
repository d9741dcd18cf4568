/* A node's links to the other nodes. The higher of two dials the lower, again and again. */
#pragma once

#include "sim/world/socket.h"

struct machine;

struct peer {
    struct machine *machine;
    node_id id;
    struct socket *socket; /* NULL, or being dialled, or up */
    bool up;
    struct wakeup redial;
    struct wakeup probe_end;
    enum dial_result probe_result;
};

struct links {
    struct peer *peers; /* one for each node */
};

void links_start(struct machine *machine);
void links_stop(struct machine *machine);

/* See struct node_io. */
void links_send(struct machine *machine, node_id id, struct slice messages);
void links_disconnect(struct machine *machine, node_id id);
void links_probe_dial(struct machine *machine, node_id id);
