/* Messages gather here during a turn, and leave in one write for each link. */
#pragma once

#include "common/protocol/message.h"

struct node;

struct courier {
    struct buffer to_node[MAX_NODES];
    node_set filled;
    struct buffer to_coordinator;
    struct buffer spare;
};

/* Dropped if the link is down. A message to this node itself takes the same path as any other, so
 * no handler runs inside another. */
void courier_send(struct node *node, node_id to, const struct message *message);

/* To the coordinator that this node follows. */
void courier_send_coordinator(struct node *node, const struct message *message);

/* Drop what was meant for a link that is gone. */
void courier_discard(struct courier *courier, node_id peer);
void courier_discard_coordinator(struct courier *courier);

/* Takes the messages that the node sent itself. They last until the next call. */
struct slice courier_take_own(struct node *node);

bool courier_has_any(const struct node *node);

void courier_flush(struct node *node);
void courier_free(struct courier *courier);
