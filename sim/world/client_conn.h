/* A client's connection to a node, in RESP. */
#pragma once

#include "sim/world/resp_reply.h"
#include "sim/world/socket.h"

/* Whoever holds one sets the first four fields, and zeroes the rest. */
struct client_conn {
    struct world *world;
    struct process_name name;

    /* The answer lives in the world's arena. */
    void (*answered)(struct client_conn *caller, const struct resp_reply *answer);

    /* The connection was refused, or has ended. */
    void (*disconnected)(struct client_conn *caller);

    struct socket *socket; /* NULL if it is not connected */
    node_id node;
    unsigned start; /* of that node, when it connected */
    struct slice last_error;
    bool is_copying; /* it has sent BACKUP or IMPORT, whose errors are no aborts */
    struct buffer input;
    struct buffer output;
};

/* Commands can be sent at once. */
void client_conn_connect(struct client_conn *caller, node_id node);

/* Adds one command to what the next client_conn_send sends. */
void client_conn_add(struct client_conn *caller, const struct slice *words, size_t count);
void client_conn_send(struct client_conn *caller);

/* It will send no more, but still reads. */
void client_conn_shut_down(struct client_conn *caller);

/* Hangs up if it is connected, and releases its memory. It can connect again. */
void client_conn_close(struct client_conn *caller);
