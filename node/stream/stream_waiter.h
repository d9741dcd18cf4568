/* Waiting for new entries in streams, with no transaction and no lock.
 *
 * The waiter sends [await] to each node that holds one of the streams. That node answers with one
 * [nudge] as soon as it has a committed entry that the waiter lacks. A nudge is only a hint to read
 * again. The loss of a link counts as one, since it takes the other end's memory of the wait. */
#pragma once

#include "common/protocol/message.h"
#include "common/protocol/stream_format.h"
#include "common/util/list.h"
#include "common/util/map.h"

struct node;

/* The waiter owns it, sets `on_ready`, and zeroes the rest. */
struct stream_waiter {
    void (*on_ready)(struct stream_waiter *waiter); /* only takes note */

    uint64_t number; /* 0 if it is not being kept */
    node_set nodes;
    struct map_link by_number;
    struct list_link in_kept;
};

struct stream_waiters {
    /* Those of this node's clients. */
    uint64_t last_number;
    struct map by_number;
    struct list kept;

    /* Those of any node, for this node's streams. */
    struct map requests_by_name;
    struct list requests;
    struct map streams;
};

/* Waits for an entry in any of the spans, whose `last` does not count. */
void stream_waiter_start(struct node *node, struct stream_waiter *waiter,
                         const struct stream_span *spans, size_t count);

/* Must follow each start, nudged or not. Does nothing to a vigil that is not being kept. */
void stream_waiter_end(struct node *node, struct stream_waiter *waiter);

void stream_waiter_receive_wait(struct node *node, node_id from,
                                const struct stream_wait *stream_wait);
void stream_waiter_receive_ready(struct node *node, node_id from, uint64_t number);

void stream_waiter_note_commit(struct node *node, struct slice key, struct stream_head head);
void stream_waiter_note_lost_peer(struct node *node, node_id peer);

/* Every vigil of this node has ended. */
void stream_waiter_free_all(struct node *node);
