#include "node/courier.h"

#include "node/state.h"

void courier_send(struct node *node, node_id to, const struct message *message)
{
    if (to != node->self) {
        if (!node_set_has(node->peers.connected, to))
            return;
        node->courier.filled |= node_set_of(to);
    }
    message_encode(message, &node->courier.to_node[to]);
}

void courier_send_coordinator(struct node *node, const struct message *message)
{
    message_encode(message, &node->courier.to_coordinator);
}

void courier_discard(struct courier *courier, node_id peer)
{
    buffer_clear(&courier->to_node[peer]);
    courier->filled &= ~node_set_of(peer);
}

void courier_discard_coordinator(struct courier *courier)
{
    buffer_clear(&courier->to_coordinator);
}

struct slice courier_take_own(struct node *node)
{
    struct courier *courier = &node->courier;
    struct buffer taken = courier->to_node[node->self];
    buffer_clear(&courier->spare);
    courier->to_node[node->self] = courier->spare;
    courier->spare = taken;
    return buffer_slice(&taken);
}

bool courier_has_any(const struct node *node)
{
    const struct courier *courier = &node->courier;
    return courier->filled || courier->to_coordinator.size || courier->to_node[node->self].size;
}

void courier_flush(struct node *node)
{
    const struct node_host *host = &node->options.host;
    struct courier *courier = &node->courier;
    if (courier->to_coordinator.size) {
        host->send_coordinator(host->context, node->member.epoch,
                               buffer_slice(&courier->to_coordinator));
        courier_discard_coordinator(courier);
    }
    while (courier->filled) {
        node_id peer = node_set_first(courier->filled);
        host->send(host->context, peer, buffer_slice(&courier->to_node[peer]));
        courier_discard(courier, peer);
    }
}

void courier_free(struct courier *courier)
{
    for (size_t i = 0; i < MAX_NODES; i++)
        buffer_free(&courier->to_node[i]);
    buffer_free(&courier->to_coordinator);
    buffer_free(&courier->spare);
}
