/* XREAD BLOCK outside a transaction. Each try is an ordinary read-only transaction. Between tries
 * the session holds no locks, and a stream waiter tells it when to try again. */
#pragma once

#include "node/command/command.h"
#include "node/stream/stream_waiter.h"

struct clients;

enum blocking_state {
    BLOCKING_NONE,
    BLOCKING_READING,       /* a try is under way */
    BLOCKING_FOUND_NOTHING, /* the try has ended, and the waiter is yet to be started */
    BLOCKING_WAITING,
    BLOCKING_NOTIFIED, /* a stream may have new entries, so the next try is due */
};

/* A zeroed one is not blocked. */
struct blocking {
    enum blocking_state state;
    struct buffer command; /* the XREAD to try, as a step of a program */
    struct stream_waiter waiter;
    micros deadline;
    struct list_link in_timed;
};

/* Runs an XREAD on its own, with or without BLOCK. */
void blocking_run(struct session *session, struct arguments arguments);

static inline bool blocking_is_active(const struct blocking *blocking)
{
    return blocking->state != BLOCKING_NONE;
}

/* For a session that is blocked, with no try under way. False if it must go on waiting. */
bool blocking_advance(struct session *session);

/* Wakes the sessions whose time is up. Returns the steady time at which the next one's is. */
micros blocking_expire(struct clients *clients, micros now);

/* Ends any wait, with no reply. */
void blocking_end(struct session *session);
