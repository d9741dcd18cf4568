#include "node/runtime/send_queue.h"

#include <assert.h>

static void clear(struct send_queue *queue, node_id peer)
{
    buffer_clear(&queue->to_node[peer]);
    queue->filled &= ~node_set_of(peer);
}

void send_queue_open(struct send_queue *queue, node_id peer)
{
    assert(peer != queue->self);
    queue->open |= node_set_of(peer);
}

void send_queue_close(struct send_queue *queue, node_id peer)
{
    assert(peer != queue->self);
    queue->open &= ~node_set_of(peer);
    clear(queue, peer);
}

void send_queue_set_coordinator(struct send_queue *queue, uint64_t epoch)
{
    assert(epoch >= queue->coordinator_epoch);
    queue->coordinator_epoch = epoch;
    buffer_clear(&queue->to_coordinator);
}

void send_queue_add(struct send_queue *queue, node_id to, const struct message *message)
{
    if (to != queue->self) {
        if (!node_set_has(queue->open, to))
            return;
        queue->filled |= node_set_of(to);
    }
    message_encode(message, &queue->to_node[to]);
}

void send_queue_add_for_coordinator(struct send_queue *queue, const struct message *message)
{
    assert(queue->coordinator_epoch);
    message_encode(message, &queue->to_coordinator);
}

struct slice send_queue_take_own(struct send_queue *queue)
{
    struct buffer own = queue->to_node[queue->self];
    buffer_clear(&queue->taken);
    queue->to_node[queue->self] = queue->taken;
    queue->taken = own;
    return buffer_slice(&own);
}

bool send_queue_has_any(const struct send_queue *queue)
{
    return queue->filled || queue->to_coordinator.size || queue->to_node[queue->self].size;
}

void send_queue_flush(struct send_queue *queue, const struct node_io *io)
{
    if (queue->to_coordinator.size) {
        io->send_coordinator(io->context, queue->coordinator_epoch,
                             buffer_slice(&queue->to_coordinator));
        buffer_clear(&queue->to_coordinator);
    }
    while (queue->filled) {
        node_id peer = node_set_first(queue->filled);
        io->send(io->context, peer, buffer_slice(&queue->to_node[peer]));
        clear(queue, peer);
    }
}

void send_queue_free(struct send_queue *queue)
{
    for (size_t i = 0; i < MAX_NODES; i++)
        buffer_free(&queue->to_node[i]);
    buffer_free(&queue->to_coordinator);
    buffer_free(&queue->taken);
}
