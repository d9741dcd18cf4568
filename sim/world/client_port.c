#include "sim/world/client_port.h"

#include "sim/world/machine.h"
#include "sim/world/world.h"

struct accepted_conn {
    struct list_link link;
    struct machine *machine;
    struct socket *socket;
    struct session *session;
    bool congested;
    struct wakeup congestion;
};

static void free_conn(struct accepted_conn *accepted_conn)
{
    process_cancel(&accepted_conn->congestion);
    list_remove(&accepted_conn->link);
    free(accepted_conn);
}

static void receive(struct socket *socket, enum packet_kind kind, struct slice bytes)
{
    struct accepted_conn *accepted_conn = socket->holder.context;
    if (kind == PACKET_DATA) {
        clients_receive(accepted_conn->session, bytes);
    } else if (kind == PACKET_SHUTDOWN) {
        clients_note_ended(accepted_conn->session);
    } else {
        clients_note_closed(accepted_conn->session);
        socket_close(socket);
        free_conn(accepted_conn);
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
    struct accepted_conn *accepted_conn = memory_alloc(sizeof *accepted_conn);
    *accepted_conn = (struct accepted_conn){.machine = machine, .socket = socket};
    list_append(&machine->client_conns, &accepted_conn->link);
    socket->holder.receive = receive;
    socket->holder.context = accepted_conn;
    accepted_conn->session = clients_open(node_clients(machine->node), accepted_conn);
}

struct socket_holder client_port_listener(struct machine *machine)
{
    return (struct socket_holder){&machine->process, machine->process.name, accept_client, machine};
}

/* The client reads slowly for a while, and then catches up. */
static void toggle_congestion(struct wakeup *wakeup)
{
    struct accepted_conn *accepted_conn = CONTAINER_OF(wakeup, struct accepted_conn, congestion);
    struct world *world = accepted_conn->socket->world;
    accepted_conn->congested = !accepted_conn->congested;
    if (accepted_conn->congested)
        process_post(&accepted_conn->machine->process, wakeup,
                     world_now(world) + world_draw(world, world->timings.latency * 8),
                     toggle_congestion);
    clients_set_congested(accepted_conn->session, accepted_conn->congested);
}

void client_port_write(void *machine, void *client, struct slice bytes)
{
    struct accepted_conn *accepted_conn = client;
    struct world *world = accepted_conn->socket->world;
    assert(accepted_conn->machine == machine);
    socket_send(accepted_conn->socket, PACKET_DATA, bytes);
    if (!accepted_conn->congested && world_by_chance(world, 1))
        process_post(&accepted_conn->machine->process, &accepted_conn->congestion, world_now(world),
                     toggle_congestion);
}

void client_port_set_reading(void *machine, void *client, bool reading)
{
    struct accepted_conn *accepted_conn = client;
    assert(accepted_conn->machine == machine);
    socket_set_ignored(accepted_conn->socket, !reading);
}

void client_port_close(void *machine, void *client)
{
    struct accepted_conn *accepted_conn = client;
    assert(accepted_conn->machine == machine);
    socket_close(accepted_conn->socket);
    free_conn(accepted_conn);
}

void client_port_free_all(struct machine *machine)
{
    LIST_EACH(accepted_conn, &machine->client_conns, struct accepted_conn, link)
        free_conn(accepted_conn);
}
