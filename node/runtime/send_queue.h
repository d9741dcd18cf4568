/* Messages gather here during a turn, and leave in one write for each link. */
#pragma once

#include "common/protocol/message.h"
#include "node/runtime/io_calls.h"

/* Set `self` and zero the rest. */
struct send_queue {
    node_id self;
    node_set open;   /* the peers whose links are up */
    node_set filled; /* those of them with messages queued */
    struct buffer to_node[MAX_NODES];
    struct buffer taken; /* the last result of send_queue_take_own */

    uint64_t coordinator_epoch;
    struct buffer to_coordinator;
};

/* The link to `peer` is up; or it is gone, and what was queued for it is dropped. */
void send_queue_open(struct send_queue *queue, node_id peer);
void send_queue_close(struct send_queue *queue, node_id peer);

/* From now on "the coordinator" is that of `epoch`. What was queued for the last is dropped. */
void send_queue_set_coordinator(struct send_queue *queue, uint64_t epoch);

/* See runtime_send. */
void send_queue_add(struct send_queue *queue, node_id to, const struct message *message);
void send_queue_add_for_coordinator(struct send_queue *queue, const struct message *message);

/* Takes the messages that the node sent itself. They last until the next call. */
struct slice send_queue_take_own(struct send_queue *queue);

bool send_queue_has_any(const struct send_queue *queue);

/* Sends all but the node's messages to itself. */
void send_queue_flush(struct send_queue *queue, const struct node_io *io);

void send_queue_free(struct send_queue *queue);
