#include "node/runtime/send_queue.h"

#include "node/state.h"

void send_queue_send(struct node *node, node_id to, const struct message *message)
{
    if (to != node->self) {
        if (!node_set_has(node->peers.connected, to))
            return;
        node->send_queue.filled |= node_set_of(to);
    }
    message_encode(message, &node->send_queue.to_node[to]);
}

void send_queue_send_coordinator(struct node *node, const struct message *message)
{
    message_encode(message, &node->send_queue.to_coordinator);
}

void send_queue_discard(struct send_queue *send_queue, node_id peer)
{
    buffer_clear(&send_queue->to_node[peer]);
    send_queue->filled &= ~node_set_of(peer);
}

void send_queue_discard_coordinator(struct send_queue *send_queue)
{
    buffer_clear(&send_queue->to_coordinator);
}

struct slice send_queue_take_own(struct node *node)
{
    struct send_queue *send_queue = &node->send_queue;
    struct buffer taken = send_queue->to_node[node->self];
    buffer_clear(&send_queue->spare);
    send_queue->to_node[node->self] = send_queue->spare;
    send_queue->spare = taken;
    return buffer_slice(&taken);
}

bool send_queue_has_any(const struct node *node)
{
    const struct send_queue *send_queue = &node->send_queue;
    return send_queue->filled || send_queue->to_coordinator.size ||
           send_queue->to_node[node->self].size;
}

void send_queue_flush(struct node *node)
{
    const struct node_io *host = &node->options.host;
    struct send_queue *send_queue = &node->send_queue;
    if (send_queue->to_coordinator.size) {
        host->send_coordinator(host->context, node->member.epoch,
                               buffer_slice(&send_queue->to_coordinator));
        send_queue_discard_coordinator(send_queue);
    }
    while (send_queue->filled) {
        node_id peer = node_set_first(send_queue->filled);
        host->send(host->context, peer, buffer_slice(&send_queue->to_node[peer]));
        send_queue_discard(send_queue, peer);
    }
}

void send_queue_free(struct send_queue *send_queue)
{
    for (size_t i = 0; i < MAX_NODES; i++)
        buffer_free(&send_queue->to_node[i]);
    buffer_free(&send_queue->to_coordinator);
    buffer_free(&send_queue->spare);
}
