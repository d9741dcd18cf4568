/* Messages gather here during a turn, and leave in one write for each link. */
#pragma once

#include "common/protocol/message.h"

struct node;

struct send_queue {
    struct buffer to_node[MAX_NODES];
    node_set filled;
    struct buffer to_coordinator;
    struct buffer spare;
};

/* Dropped if the link is down. A message to this node itself takes the same path as any other, so
 * no handler runs inside another. */
void send_queue_send(struct node *node, node_id to, const struct message *message);

/* To the coordinator that this node follows. */
void send_queue_send_coordinator(struct node *node, const struct message *message);

/* Drop what was meant for a link that is gone. */
void send_queue_discard(struct send_queue *send_queue, node_id peer);
void send_queue_discard_coordinator(struct send_queue *send_queue);

/* Takes the messages that the node sent itself. They last until the next call. */
struct slice send_queue_take_own(struct node *node);

bool send_queue_has_any(const struct node *node);

void send_queue_flush(struct node *node);
void send_queue_free(struct send_queue *send_queue);
