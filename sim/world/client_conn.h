/* A client's connection to a node, in RESP. */
#pragma once

#include "sim/world/resp_reply.h"
#include "sim/world/socket.h"

/* Its creator sets the first four fields, and zeroes the rest. */
struct client_conn {
    struct world *world;
    struct process_name name;

    /* The reply lives in the world's arena. */
    void (*answered)(struct client_conn *conn, const struct resp_reply *reply);

    /* The connection was refused, or has ended. */
    void (*disconnected)(struct client_conn *conn);

    struct socket *socket; /* NULL if it is not connected */
    node_id node;
    unsigned start; /* of that node, when it connected */
    struct slice last_error;
    bool sent_backup_command; /* it has sent BACKUP or IMPORT, whose errors are no aborts */
    struct buffer input;
    struct buffer output;
};

/* Commands can be sent at once. */
void client_conn_connect(struct client_conn *conn, node_id node);

/* Adds one command to what the next client_conn_send sends. */
void client_conn_add(struct client_conn *conn, const struct slice *words, size_t count);
void client_conn_send(struct client_conn *conn);

/* It will send no more, but still reads. */
void client_conn_shut_down(struct client_conn *conn);

/* Hangs up if it is connected, and releases its memory. It can connect again. */
void client_conn_close(struct client_conn *conn);
