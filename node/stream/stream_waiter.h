/* Waiting for new entries in streams, with no transaction and no lock: XREAD BLOCK.
 *
 * The waiter sends [stream-wait] to the primary of each of the streams. That node answers with one
 * [stream-ready] as soon as it has a committed entry that the waiter lacks, or at once if it does
 * not serve the stream. The answer is only a hint to read again. A broken link counts as one too,
 * since the other node then forgets the wait. With copies, so does a change of the view. */
#pragma once

#include "node/member/member.h"
#include "node/store/stream_log.h"

/* The caller owns it, sets `on_ready`, and zeroes the rest. */
struct stream_waiter {
    void (*on_ready)(struct stream_waiter *waiter); /* must only take note */

    uint64_t number; /* 0 unless it is waiting */
    node_set nodes;  /* those that have not answered */
    struct map_link by_number;
    struct list_link in_waiting;
};

struct stream_waiters {
    struct runtime *runtime;
    struct member *member;
    struct stream_logs *stream_logs;

    /* The waiters of this node's clients. */
    uint64_t last_number;
    struct map by_number;
    struct list waiting;

    /* The requests of any node's waiters, for this node's streams. */
    struct map requests_by_name;
    struct list requests;
    struct map streams;
};

/* Set the first three fields and zero the rest before this call. It subscribes to the member. */
void stream_waiter_init_all(struct stream_waiters *waiters);

/* Every waiter of this node must have ended. */
void stream_waiter_free_all(struct stream_waiters *waiters);

/* Waits until the stream of any span has an entry at or after that span's `first`. */
void stream_waiter_start(struct stream_waiters *waiters, struct stream_waiter *waiter,
                         const struct stream_span *spans, size_t count);

/* Must follow each start, answered or not. Does nothing to one that is not waiting. */
void stream_waiter_end(struct stream_waiters *waiters, struct stream_waiter *waiter);

void stream_waiter_receive_wait(struct stream_waiters *waiters, node_id from,
                                const struct stream_wait *stream_wait);
void stream_waiter_receive_ready(struct stream_waiters *waiters, node_id from, uint64_t number);

void stream_waiter_note_commit(struct stream_waiters *waiters, struct slice key,
                               struct stream_head head);
