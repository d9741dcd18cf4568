/* A connection to one node, with or without TLS.
 *
 * Debian's hiredis has no TLS, so it only encodes and parses: append commands to `redis` with
 * redisAppendCommand and its kin, but move bytes with the functions here. */
#pragma once

#include <hiredis/hiredis.h>

#include "cli/trust.h"
#include "common/util/clock.h"

struct remote_access {
    struct slice password; /* empty if there is none */
    struct trust *trust;   /* NULL without TLS */
    micros timeout;
};

struct remote {
    redisContext *redis;
    SSL *tls; /* or NULL */
};

/* Connects and gives the password. The result is for remote_close, or NULL. No call on it waits
 * longer than the timeout for a byte. */
struct remote *remote_open(const struct address *address, const struct remote_access *access,
                           struct error *error);

/* Sends the commands that have been appended, and returns the next reply, for freeReplyObject.
 * NULL if it does not come. */
redisReply *remote_next(struct remote *remote, struct error *error);

/* The same, but also NULL if the reply is an error or is not of `type`. */
redisReply *remote_read(struct remote *remote, int type, struct error *error);

/* Takes NULL too. */
void remote_close(struct remote *remote);

/* For an event loop: starts a connection on which no call waits. NULL if that fails at once. */
struct remote *remote_dial(const struct address *address, const struct remote_access *access);

/* Sends what it can of the appended commands, and says whether the rest waits for room in the
 * socket. During the TLS handshake it waits for input instead: call again after remote_receive. */
bool remote_send(struct remote *remote, bool *needs_room, struct error *error);

/* Takes in what has arrived, for redisGetReplyFromReader. */
bool remote_receive(struct remote *remote, struct error *error);
