/* A connection to one node, with or without TLS.
 *
 * Debian's hiredis has no TLS, so it only encodes and parses: append commands to `redis` with
 * redisAppendCommand and the like, but send and receive with the functions here. */
#pragma once

#include <hiredis/hiredis.h>

#include "cli/tls_client.h"
#include "common/util/clock.h"

struct node_conn_options {
    struct slice password;         /* empty if there is none */
    struct tls_client *tls_client; /* NULL without TLS */
    micros timeout;
};

struct node_conn {
    redisContext *redis;
    SSL *tls; /* or NULL */
};

/* Connects and gives the password. The result is for node_conn_close, or NULL. No call on it waits
 * longer than the timeout for a byte. */
struct node_conn *node_conn_open(const struct address *address,
                                 const struct node_conn_options *access, struct error *error);

/* Sends the commands that have been appended, and returns the next reply, for freeReplyObject.
 * NULL if it does not come. */
redisReply *node_conn_next(struct node_conn *conn, struct error *error);

/* The same, but also NULL if the reply is an error or is not of `type`. */
redisReply *node_conn_read(struct node_conn *conn, int type, struct error *error);

/* Takes NULL too. */
void node_conn_close(struct node_conn *conn);

/* For an event loop: starts a connection on which no call waits. NULL if that fails at once. */
struct node_conn *node_conn_open_async(const struct address *address,
                                       const struct node_conn_options *access);

/* Sends what it can of the appended commands, and says whether the rest waits for room in the
 * socket. During the TLS handshake it waits for input instead: call again after node_conn_receive.
 */
bool node_conn_send(struct node_conn *conn, bool *needs_room, struct error *error);

/* Takes in what has arrived, for redisGetReplyFromReader. */
bool node_conn_receive(struct node_conn *conn, struct error *error);
