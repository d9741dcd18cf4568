#include "sim/world/client_port.h"

#include "sim/world/machine.h"
#include "sim/world/world.h"

struct gateway {
    struct list_link link;
    struct machine *machine;
    struct socket *socket;
    struct session *session;
    bool congested;
    struct wakeup congestion;
};

static void free_gateway(struct gateway *gateway)
{
    process_cancel(&gateway->congestion);
    list_remove(&gateway->link);
    free(gateway);
}

static void receive(struct socket *socket, enum packet_kind kind, struct slice bytes)
{
    struct gateway *gateway = socket->holder.context;
    struct node *node = gateway->machine->node;
    if (kind == PACKET_DATA) {
        node_client_receive(node, gateway->session, bytes);
    } else if (kind == PACKET_SHUTDOWN) {
        node_client_ended(node, gateway->session);
    } else {
        node_client_closed(node, gateway->session);
        socket_close(socket);
        free_gateway(gateway);
    }
}

static void accept_client(struct socket *socket, enum packet_kind kind, struct slice bytes)
{
    (void)bytes;
    struct machine *machine = socket->holder.context;
    if (kind != PACKET_HELLO) {
        socket_close(socket);
        return;
    }
    struct gateway *gateway = memory_alloc(sizeof *gateway);
    *gateway = (struct gateway){.machine = machine, .socket = socket};
    list_append(&machine->gateways, &gateway->link);
    socket->holder.receive = receive;
    socket->holder.context = gateway;
    gateway->session = node_client_open(machine->node, gateway);
}

struct socket_holder client_port_listener(struct machine *machine)
{
    return (struct socket_holder){&machine->process, machine->process.name, accept_client, machine};
}

/* The client reads slowly for a while, and then catches up. */
static void toggle_congestion(struct wakeup *wakeup)
{
    struct gateway *gateway = CONTAINER_OF(wakeup, struct gateway, congestion);
    struct world *world = gateway->socket->world;
    gateway->congested = !gateway->congested;
    if (gateway->congested)
        process_post(&gateway->machine->process, wakeup,
                     world_now(world) + world_draw(world, world->pace.latency * 8),
                     toggle_congestion);
    node_client_set_congested(gateway->machine->node, gateway->session, gateway->congested);
}

void client_port_write(void *machine, void *client, struct slice bytes)
{
    struct gateway *gateway = client;
    struct world *world = gateway->socket->world;
    assert(gateway->machine == machine);
    socket_send(gateway->socket, PACKET_DATA, bytes);
    if (!gateway->congested && world_by_chance(world, 1))
        process_post(&gateway->machine->process, &gateway->congestion, world_now(world),
                     toggle_congestion);
}

void client_port_set_reading(void *machine, void *client, bool reading)
{
    struct gateway *gateway = client;
    assert(gateway->machine == machine);
    socket_set_ignored(gateway->socket, !reading);
}

void client_port_close(void *machine, void *client)
{
    struct gateway *gateway = client;
    assert(gateway->machine == machine);
    socket_close(gateway->socket);
    free_gateway(gateway);
}

void client_port_free_all(struct machine *machine)
{
    LIST_EACH(gateway, &machine->gateways, struct gateway, link)
        free_gateway(gateway);
}
