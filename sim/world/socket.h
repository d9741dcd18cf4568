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

/* How an attempt to open a connection ends. */
enum dial_result {
    DIAL_CONNECTS,
    DIAL_REFUSED,    /* after a round trip */
    DIAL_UNANSWERED, /* the end that dials must give up by itself */
};

struct network {
    node_set blocked_from[MAX_NODES]; /* for each machine, those whose packets do not reach it */
    uint8_t dial_faults[MAX_NODES][MAX_NODES]; /* an enum dial_result, by dialer and listener */
    struct list client_sockets;
    struct list closed_sockets;
};

/* Opens a connection and sends its HELLO. If nothing listens there, the answer is END; if the
 * machine has no power, there is none. */
struct socket *socket_connect(struct world *world, struct socket_holder dialer,
                              struct socket_holder listener);

/* How a dial from machine `from` to the node on machine `to`, with its handshake, would end if
 * nothing changed meanwhile. The two may be the same. */
enum dial_result socket_dial_result(const struct world *world, node_id from, node_id to);

/* Whether no partition holds back what this end, of a link between processes, sends. */
bool socket_has_way_back(const struct socket *socket);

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

/* New dials from machines of `from` to nodes of `to` end in `result`; DIAL_CONNECTS ends the fault.
 * A machine in both sets cannot dial itself either. Connections that exist are not touched. */
void socket_set_dial_fault(struct world *world, node_set from, node_set to,
                           enum dial_result result);

/* Breaks each connection between a process on `machine` and one on another machine. */
void socket_reset_all(struct world *world, node_id machine);
