/* A client's connection to a node, in RESP. */
#pragma once

#include "sim/world/answer.h"
#include "sim/world/socket.h"

/* Whoever holds one sets the first four fields, and zeroes the rest. */
struct caller {
    struct world *world;
    struct process_name name;

    /* The answer lives in the world's arena. */
    void (*answered)(struct caller *caller, const struct answer *answer);

    /* The connection was refused, or has ended. */
    void (*disconnected)(struct caller *caller);

    struct socket *socket; /* NULL if it is not connected */
    node_id node;
    unsigned start; /* of that node, when it connected */
    struct slice last_error;
    bool is_copying; /* it has sent BACKUP or IMPORT, whose errors are no aborts */
    struct buffer input;
    struct buffer output;
};

/* Commands can be sent at once. */
void caller_connect(struct caller *caller, node_id node);

/* Adds one command to what the next caller_send sends. */
void caller_add(struct caller *caller, const struct slice *words, size_t count);
void caller_send(struct caller *caller);

/* It will send no more, but still reads. */
void caller_shut_down(struct caller *caller);

/* Hangs up if it is connected, and releases its memory. It can connect again. */
void caller_close(struct caller *caller);
