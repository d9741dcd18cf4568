#include "node/outbox.h"

#include "node/state.h"

void outbox_send(struct node *node, node_id to, const struct message *message)
{
    if (to != node->self) {
        if (!node_set_has(node->peers.connected, to))
            return;
        node->outbox.filled |= node_set_of(to);
    }
    message_encode(message, &node->outbox.to_node[to]);
}

void outbox_send_coordinator(struct node *node, const struct message *message)
{
    message_encode(message, &node->outbox.to_coordinator);
}

void outbox_discard(struct outbox *outbox, node_id peer)
{
    buffer_clear(&outbox->to_node[peer]);
    outbox->filled &= ~node_set_of(peer);
}

void outbox_discard_coordinator(struct outbox *outbox)
{
    buffer_clear(&outbox->to_coordinator);
}

struct slice outbox_take_own(struct node *node)
{
    struct outbox *outbox = &node->outbox;
    struct buffer taken = outbox->to_node[node->self];
    buffer_clear(&outbox->spare);
    outbox->to_node[node->self] = outbox->spare;
    outbox->spare = taken;
    return buffer_slice(&taken);
}

bool outbox_has_any(const struct node *node)
{
    const struct outbox *outbox = &node->outbox;
    return outbox->filled || outbox->to_coordinator.size || outbox->to_node[node->self].size;
}

void outbox_flush(struct node *node)
{
    const struct node_host *host = &node->options.host;
    struct outbox *outbox = &node->outbox;
    if (outbox->to_coordinator.size) {
        host->send_coordinator(host->context, node->member.epoch,
                               buffer_slice(&outbox->to_coordinator));
        outbox_discard_coordinator(outbox);
    }
    while (outbox->filled) {
        node_id peer = node_set_first(outbox->filled);
        host->send(host->context, peer, buffer_slice(&outbox->to_node[peer]));
        outbox_discard(outbox, peer);
    }
}

void outbox_free(struct outbox *outbox)
{
    for (size_t i = 0; i < MAX_NODES; i++)
        buffer_free(&outbox->to_node[i]);
    buffer_free(&outbox->to_coordinator);
    buffer_free(&outbox->spare);
}
