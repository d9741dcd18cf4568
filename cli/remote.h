/* A blocking connection to one node. No call waits longer than the timeout for a byte. */
#pragma once

#include <hiredis/hiredis.h>

#include "common/config/address.h"
#include "common/util/clock.h"

struct remote_access {
    struct slice password; /* empty if there is none */
    micros timeout;
};

/* Connects and gives the password. The result is for redisFree, or NULL. */
redisContext *remote_open(const struct address *address, const struct remote_access *access,
                          struct problem *problem);

/* Sends the commands that have been appended, and returns the next reply, for freeReplyObject.
 * NULL if it is an error, is not of `type`, or does not come. */
redisReply *remote_read(redisContext *remote, int type, struct problem *problem);
