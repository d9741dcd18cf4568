#include "sim/world/socket.h"

#include "sim/world/machine.h"
#include "sim/world/world.h"

struct packet {
    struct list_link link;
    micros due; /* NEVER while its sender is paused */
    enum packet_kind kind;
    size_t size;
    char bytes[];
};

static bool is_blocked(const struct socket *socket)
{
    const struct process *process = socket->holder.process;
    if (socket->held || socket->ignored)
        return true;
    return process && socket->remote_machine < MAX_NODES &&
           node_set_has(socket->world->network.blocked_from[process->machine],
                        socket->remote_machine);
}

static void deliver(struct wakeup *arrival);

static void deliver_to_client(struct timer *timer)
{
    deliver(CONTAINER_OF(timer, struct wakeup, timer));
}

static void await_first_packet(struct socket *socket)
{
    const struct packet *first = LIST_ITEM(socket->packets.first, struct packet, link);
    struct process *process = socket->holder.process;
    if (!process) {
        socket->arrival.timer.fire = deliver_to_client;
        timer_set(&socket->world->timers, &socket->arrival.timer, first ? first->due : NEVER);
    } else if (first && first->due != NEVER && !is_blocked(socket)) {
        process_post(process, &socket->arrival, first->due, deliver);
    } else {
        process_cancel(&socket->arrival);
    }
}

static void deliver(struct wakeup *arrival)
{
    struct socket *socket = CONTAINER_OF(arrival, struct socket, arrival);
    if (is_blocked(socket))
        return;
    struct packet *packet = LIST_ITEM(list_pop(&socket->packets), struct packet, link);
    await_first_packet(socket);
    socket->holder.receive(socket, packet->kind, (struct slice){packet->bytes, packet->size});
    free(packet);
}

/* When a packet that leaves now arrives: after `delay`, and not before an earlier one. */
static micros arrival_time(struct socket *to, micros delay)
{
    micros due = world_now(to->world) + delay;
    return to->last_due = due > to->last_due ? due : to->last_due;
}

static micros draw_latency(struct world *world)
{
    return world_draw(world, world->timings.latency);
}

static void enqueue(struct socket *to, enum packet_kind kind, struct slice bytes, micros due)
{
    struct packet *packet = memory_alloc(sizeof *packet + bytes.size);
    *packet = (struct packet){.due = due, .kind = kind, .size = bytes.size};
    slice_copy_to(bytes, packet->bytes);
    list_append(&to->packets, &packet->link);
    if (to->packets.count == 1)
        await_first_packet(to);
}

static void end_after(struct socket *socket, micros delay)
{
    if (!socket->ending && delay != NEVER)
        enqueue(socket, PACKET_END, (struct slice){0}, arrival_time(socket, delay));
    socket->ending = true;
}

static struct socket *open_end(struct world *world, struct socket_holder holder,
                               struct socket_holder remote)
{
    struct socket *socket = memory_alloc(sizeof *socket);
    *socket = (struct socket){
        .world = world,
        .holder = holder,
        .remote_name = remote.name,
        .remote_machine = remote.process ? remote.process->machine : MAX_NODES,
        .remote_epoch = remote.process ? remote.process->epoch : 0,
    };
    list_append(holder.process ? &holder.process->sockets : &world->network.client_sockets,
                &socket->link);
    return socket;
}

struct socket *socket_connect(struct world *world, struct socket_holder dialer,
                              struct socket_holder listener)
{
    struct socket *socket = open_end(world, dialer, listener);
    enum dial_result fault =
        dialer.process
            ? world->network.dial_faults[dialer.process->machine][listener.process->machine]
            : DIAL_CONNECTS;
    if (fault == DIAL_UNANSWERED)
        return socket;
    if (fault == DIAL_CONNECTS && process_is_alive(listener.process)) {
        socket->other = open_end(world, listener, dialer);
        socket->other->other = socket;
        socket_send(socket, PACKET_HELLO, (struct slice){0});
    } else if (!dialer.process || world->machines[listener.process->machine].has_power) {
        end_after(socket, draw_latency(world));
    }
    return socket;
}

enum dial_result socket_dial_result(const struct world *world, node_id from, node_id to)
{
    const struct network *network = &world->network;
    const struct machine *listener = &world->machines[to];
    if (!listener->has_power || node_set_has(network->blocked_from[to], from) ||
        node_set_has(network->blocked_from[from], to))
        return DIAL_UNANSWERED;
    if (network->dial_faults[from][to] != DIAL_CONNECTS)
        return network->dial_faults[from][to];
    if (!process_is_alive(&listener->process))
        return DIAL_REFUSED;
    return listener->process.paused ? DIAL_UNANSWERED : DIAL_CONNECTS;
}

bool socket_has_way_back(const struct socket *socket)
{
    return !node_set_has(socket->world->network.blocked_from[socket->remote_machine],
                         socket->holder.process->machine);
}

void socket_send(struct socket *socket, enum packet_kind kind, struct slice bytes)
{
    struct world *world = socket->world;
    const struct process *sender = socket->holder.process;
    struct socket *to = socket->other;
    if (sender && sender->dying)
        return;
    if (to) {
        bool stalled = sender && sender->paused;
        enqueue(to, kind, bytes, stalled ? NEVER : arrival_time(to, draw_latency(world)));
    } else if (socket->remote_machine == MAX_NODES ||
               world->machines[socket->remote_machine].has_power) {
        /* The machine has come back, and resets a connection that it does not know. */
        end_after(socket, draw_latency(world));
    }
}

/* Loses the packets that never left their sender and, if `lossy`, some of those under way. */
static void lose_last_packets(struct socket *to, bool lossy)
{
    struct packet *last = LIST_ITEM(to->packets.last, struct packet, link);
    while (last) {
        bool under_way = last->due > world_now(to->world) || is_blocked(to);
        if (last->due != NEVER && !(lossy && under_way && world_by_chance(to->world, 50)))
            break;
        struct packet *previous = LIST_ITEM(last->link.previous, struct packet, link);
        list_remove(&last->link);
        free(last);
        last = previous;
    }
    if (!last)
        await_first_packet(to);
}

static void unpair(struct socket *socket)
{
    socket->other->other = NULL;
    socket->other = NULL;
}

static void discard(struct socket *socket)
{
    assert(!socket->closed && !socket->other);
    socket->closed = true;
    for (struct list_link *link; (link = list_pop(&socket->packets));)
        free(LIST_ITEM(link, struct packet, link));
    await_first_packet(socket);
    list_move(&socket->world->network.closed_sockets, &socket->link);
}

static void send_stalled(struct socket *to)
{
    LIST_EACH(packet, &to->packets, struct packet, link) {
        if (packet->due == NEVER)
            packet->due = arrival_time(to, draw_latency(to->world));
    }
    await_first_packet(to);
}

void socket_close(struct socket *socket)
{
    struct socket *other = socket->other;
    if (other) {
        unpair(socket);
        if (socket->holder.process && socket->holder.process->paused)
            send_stalled(other);
        end_after(other, draw_latency(socket->world));
    }
    discard(socket);
}

void socket_collect(struct network *network)
{
    for (struct list_link *link; (link = list_pop(&network->closed_sockets));)
        free(LIST_ITEM(link, struct socket, link));
}

void socket_set_ignored(struct socket *socket, bool ignored)
{
    socket->ignored = ignored;
    await_first_packet(socket);
}

void socket_abandon_all(struct process *process, enum death death)
{
    LIST_EACH(socket, &process->sockets, struct socket, link) {
        struct socket *other = socket->other;
        if (other) {
            unpair(socket);
            lose_last_packets(other, death != DEATH_EXIT);
            /* A client has a timeout of its own, which this stands for. */
            if (death != DEATH_POWER || !other->holder.process)
                end_after(other, draw_latency(process->world));
        }
        discard(socket);
    }
}

void socket_send_stalled(struct process *process)
{
    LIST_EACH(socket, &process->sockets, struct socket, link) {
        if (socket->other)
            send_stalled(socket->other);
    }
}

void socket_break(struct socket *socket, micros here, micros there)
{
    struct socket *other = socket->other;
    if (!other)
        return;
    unpair(socket);
    lose_last_packets(socket, true);
    lose_last_packets(other, true);
    end_after(socket, here);
    end_after(other, there);
}

void socket_set_held(struct socket *socket, bool held)
{
    socket->held = held;
    await_first_packet(socket);
}

void socket_block(struct world *world, node_set from, node_set to)
{
    NODE_SET_EACH(machine, to)
        world->network.blocked_from[machine] |= from & ~node_set_of(machine);
}

void socket_unblock(struct world *world, node_set from, node_set to)
{
    NODE_SET_EACH(machine, to)
        world->network.blocked_from[machine] &= ~from;
    LIST_EACH(process, &world->processes, struct process, link) {
        if (!node_set_has(to, process->machine))
            continue;
        LIST_EACH(socket, &process->sockets, struct socket, link)
            await_first_packet(socket);
    }
}

void socket_set_dial_fault(struct world *world, node_set from, node_set to, enum dial_result result)
{
    NODE_SET_EACH(dialer, from) {
        NODE_SET_EACH(listener, to)
            world->network.dial_faults[dialer][listener] = (uint8_t)result;
    }
}

void socket_reset_all(struct world *world, node_id machine)
{
    LIST_EACH(process, &world->processes, struct process, link) {
        if (process->machine != machine)
            continue;
        LIST_EACH(socket, &process->sockets, struct socket, link) {
            if (socket->remote_machine == MAX_NODES || socket->remote_machine == machine)
                continue;
            micros here = draw_latency(world);
            socket_break(socket, here, draw_latency(world));
        }
    }
}
