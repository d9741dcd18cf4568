/* The simulated network. A connection is two sockets, and delivers packets in order.
 *
 * As under TCP, a partition only holds packets back. They are lost when a connection breaks, and
 * each end learns of that in its own time, or never. */
#pragma once

#include "common/util/slice.h"
#include "sim/world/process.h"

enum packet_kind {
    PACKET_HELLO,    /* the handshake: first from the end that dials, then from the other */
    PACKET_DATA,     /* may be empty */
    PACKET_SHUTDOWN, /* the other end will send no more, but still reads */
    PACKET_END,      /* the receiver must close its socket */
};

struct socket;

typedef void socket_receiver(struct socket *socket, enum packet_kind kind, struct slice bytes);

/* Who holds a socket. A client has no process, and no partition cuts it off from any node. */
struct socket_holder {
    struct process *process;
    struct process_name name;
    socket_receiver *receive;
    void *context;
};

struct socket {
    struct world *world;
    struct socket_holder holder;
    struct socket *other; /* NULL once that end has gone, or the connection has broken */

    struct process_name remote_name;
    node_id remote_machine; /* MAX_NODES for a client */
    uint64_t remote_epoch;

    bool closed;
    bool ending;              /* its END is on its way, or never will be */
    bool held;                /* by a fault: nothing arrives for now */
    bool ignored;             /* by its holder, who does not read for now */
    struct batch_id last_ack; /* that passed here: the trace leaves out repeats */

    struct list packets; /* on their way to this end */
    micros last_due;
    struct wakeup arrival;
    struct list_link link;
};

struct network {
    node_set blocked_from[MAX_NODES]; /* for each machine, those whose packets do not reach it */
    struct list client_sockets;
    struct list closed_sockets;
};

/* Opens a connection and sends its HELLO. If nothing listens there, the answer is END; if the
 * machine has no power, there is none. */
struct socket *socket_connect(struct world *world, struct socket_holder dialer,
                              struct socket_holder listener);

/* Copies `bytes`. */
void socket_send(struct socket *socket, enum packet_kind kind, struct slice bytes);

/* What was sent still arrives. The memory lasts until socket_collect. */
void socket_close(struct socket *socket);
void socket_collect(struct network *network);

void socket_set_ignored(struct socket *socket, bool ignored);

/* For processes. */
void socket_abandon_all(struct process *process, enum death death);
void socket_send_stalled(struct process *process);

/* Faults. */

/* Loses the last of what is on its way in both directions. The two ends learn of it after these
 * delays, which may be NEVER. */
void socket_break(struct socket *socket, micros here, micros there);

/* Holds back what is on its way to this end. */
void socket_set_held(struct socket *socket, bool held);

/* Stops the packets that machines of `from` send to other machines of `to`. */
void socket_block(struct world *world, node_set from, node_set to);
void socket_unblock(struct world *world, node_set from, node_set to);
