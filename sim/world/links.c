#include "sim/world/links.h"

#include "sim/world/machine.h"
#include "sim/world/wire.h"
#include "sim/world/world.h"

/* The first redial of a real node comes sooner than this, and the `peers` arbiter counts on it. */
#define LONGEST_REDIAL (50 * MILLISECOND)

static void dial(struct wakeup *wakeup);

static bool dials(const struct peer *peer)
{
    return peer->id < peer->machine->process.machine;
}

static void dial_after(struct peer *peer, micros typical)
{
    struct process *process = &peer->machine->process;
    micros delay = clock_earlier(world_draw(process->world, typical), LONGEST_REDIAL);
    process_post(process, &peer->redial, world_now(process->world) + delay, dial);
}

static void trace_link(const struct peer *peer, const char *change)
{
    struct process *process = &peer->machine->process;
    trace_event(&process->world->trace, process->name.text, "link to n%d %s", peer->id + 1, change);
}

static void hang_up(struct peer *peer)
{
    socket_close(peer->socket);
    peer->socket = NULL;
    peer->up = false;
    if (dials(peer))
        dial_after(peer, peer->machine->process.world->settings.failure_timeout / 5);
}

static void lose_link(struct peer *peer)
{
    bool was_up = peer->up;
    hang_up(peer);
    if (was_up) {
        trace_link(peer, "is down");
        node_peer_down(peer->machine->node, peer->id);
    }
}

static void on_hello(struct peer *peer, struct socket *socket)
{
    if (dials(peer)) {
        process_cancel(&peer->redial);
    } else if (!socket->other || !socket_has_way_back(socket)) {
        /* A real handshake has several rounds. One that was given up, or whose answers do not get
         * through, cannot end well. */
        socket_close(socket);
        return;
    } else {
        if (peer->socket)
            lose_link(peer);
        peer->socket = socket;
        socket_send(socket, PACKET_HELLO, (struct slice){0});
    }
    peer->up = true;
    trace_link(peer, "is up");
    node_peer_up(peer->machine->node, peer->id);
}

static bool consume(struct socket *socket, struct slice messages)
{
    struct machine *machine = socket->holder.context;
    return node_peer_receive(machine->node, socket->remote_machine, messages);
}

static void receive(struct socket *socket, enum packet_kind kind, struct slice bytes)
{
    struct machine *machine = socket->holder.context;
    struct peer *peer = &machine->links.peers[socket->remote_machine];
    if (kind == PACKET_HELLO)
        on_hello(peer, socket);
    else if (kind == PACKET_DATA)
        wire_receive(socket, bytes, consume);
    else if (socket == peer->socket)
        lose_link(peer);
    else
        socket_close(socket);
}

static struct socket_holder holder_of(struct machine *machine)
{
    return (struct socket_holder){&machine->process, machine->process.name, receive, machine};
}

/* Also gives up a dial that has had no answer. */
static void dial(struct wakeup *wakeup)
{
    struct peer *peer = CONTAINER_OF(wakeup, struct peer, redial);
    struct world *world = peer->machine->process.world;
    if (peer->socket)
        socket_close(peer->socket);
    peer->socket =
        socket_connect(world, holder_of(peer->machine), holder_of(&world->machines[peer->id]));
    process_post(&peer->machine->process, wakeup,
                 world_now(world) + world->settings.failure_timeout, dial);
}

void links_start(struct machine *machine)
{
    struct world *world = machine->process.world;
    machine->links.peers = memory_zeroed(world->settings.node_count * sizeof(struct peer));
    NODE_SET_EACH(id, world_all_nodes(world)) {
        struct peer *peer = &machine->links.peers[id];
        *peer = (struct peer){.machine = machine, .id = id};
        if (dials(peer))
            dial_after(peer, world->timings.latency);
    }
}

void links_stop(struct machine *machine)
{
    free(machine->links.peers);
    machine->links.peers = NULL;
}

void links_send(struct machine *machine, node_id id, struct slice messages)
{
    const struct peer *peer = &machine->links.peers[id];
    assert(peer->up);
    wire_send(peer->socket, messages);
}

void links_disconnect(struct machine *machine, node_id id)
{
    struct peer *peer = &machine->links.peers[id];
    assert(peer->up);
    if (machine->process.dying)
        return;
    trace_link(peer, "is silent: hang up");
    hang_up(peer);
}

static void end_probe(struct wakeup *wakeup)
{
    static const char *const failures[] = {
        [DIAL_CONNECTS] = NULL, [DIAL_REFUSED] = "refused", [DIAL_UNANSWERED] = "no answer"};
    struct peer *peer = CONTAINER_OF(wakeup, struct peer, probe_end);
    node_dial_probed(peer->machine->node, peer->id, failures[peer->probe_result]);
}

void links_probe_dial(struct machine *machine, node_id id)
{
    struct world *world = machine->process.world;
    struct peer *peer = &machine->links.peers[id];
    peer->probe_result = socket_dial_result(world, machine->process.machine, id);
    micros delay = peer->probe_result == DIAL_UNANSWERED
                       ? world->settings.failure_timeout
                       : world_draw(world, 2 * world->timings.latency);
    process_post(&machine->process, &peer->probe_end, world_now(world) + delay, end_probe);
}
