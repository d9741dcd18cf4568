/* Streams at a participant. It appends each committed entry to its stream's log
 * (node/store/stream_log.h), and answers ACCESS_ENTRIES from there alone. So no answer, not even
 * one inside BEGIN, shows an entry that may yet be rolled back. */
#pragma once

#include "node/participant/participant.h"
#include "node/stream/stream_waiter.h"

/* Set all fields before stream_access_init. */
struct stream_access {
    struct participant *participant;
    struct stream_logs *stream_logs;
    struct stream_waiters *waiters;
};

/* Subscribes to the participant. */
void stream_access_init(struct stream_access *streams);
