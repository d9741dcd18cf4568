/* XREAD BLOCK outside a transaction. Each try is an ordinary transaction that only reads. Between
 * tries the session keeps a vigil, and holds nothing. */
#pragma once

#include "node/command/command.h"
#include "node/stream/stream_waiter.h"

struct clients;

/* A zeroed one is not blocked. */
struct blocking {
    struct buffer command; /* the step to try; empty unless it is blocked */
    bool on_ready;
    struct stream_waiter waiter;
    micros deadline;
    struct list_link in_timed;
};

/* Runs an XREAD on its own, with or without BLOCK. */
void blocking_run(struct session *session, struct arguments arguments);

static inline bool blocking_is_active(const struct blocking *blocking)
{
    return blocking->command.size > 0;
}

/* For a session that is blocked, with no try under way. False if it must go on waiting. */
bool blocking_advance(struct session *session);

/* Wakes the sessions whose time is up. Returns the steady time at which the next one's is. */
micros blocking_expire(struct clients *clients, micros now);

/* Ends any wait, with no reply. */
void blocking_end(struct session *session);
