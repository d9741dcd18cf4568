#include "sim/world/sim_coordinator.h"

#include <inttypes.h>

#include "coordinator/coordinator.h"
#include "sim/world/machine.h"
#include "sim/world/wire.h"
#include "sim/world/world.h"

struct sim_coordinator {
    struct process process;
    struct view view;
    struct machine *parent;          /* NULL once that node has died */
    struct coordinator *coordinator; /* NULL until the process has come up */
    struct socket *links[MAX_NODES];
    node_set unopened;
    struct wakeup launch;
    struct wakeup dial_timeout;
    struct wakeup shutdown;
};

/* Tells a node that its child has ended. It lives in the world's arena. */
struct exit_notice {
    struct wakeup wakeup;
    uint64_t epoch;
};

static struct sim_coordinator *sim_coordinator_of(struct process *process)
{
    return CONTAINER_OF(process, struct sim_coordinator, process);
}

static void exit_with(struct sim_coordinator *self, const char *why)
{
    trace_event(&self->process.world->trace, self->process.name.text, "exit: %s", why);
    process_kill(&self->process, DEATH_EXIT);
}

/* The members' ends */

static bool member_consume(struct socket *socket, struct slice messages)
{
    struct machine *member = socket->holder.context;
    return node_coordinator_receive(member->node, socket->remote_epoch, messages);
}

static void member_receive(struct socket *socket, enum packet_kind kind, struct slice bytes)
{
    struct machine *member = socket->holder.context;
    if (kind == PACKET_HELLO) {
        socket_send(socket, PACKET_HELLO, bytes);
    } else if (kind == PACKET_DATA) {
        wire_receive(socket, bytes, member_consume);
    } else {
        trace_event(&socket->world->trace, member->process.name.text, "link to %s is down",
                    socket->remote_name.text);
        socket_close(socket);
        node_coordinator_down(member->node, socket->remote_epoch);
    }
}

/* Only an ack shows from outside that a member has stored the epoch's [new-coor]. */
static void note_stored_epoch(struct machine *member, uint64_t epoch, struct slice messages)
{
    struct message message;
    while (messages.size && message_decode(&message, &messages, &member->process.world->reader)) {
        if (message.type == MESSAGE_ACK && message.ack.stored.epoch == epoch) {
            member->stored_epoch = epoch;
            member->ran_since_stored = true;
        }
    }
}

void sim_coordinator_send(struct machine *member, uint64_t epoch, struct slice messages)
{
    LIST_EACH(socket, &member->process.sockets, struct socket, link) {
        if (socket->remote_epoch != epoch)
            continue;
        if (member->stored_epoch < epoch)
            note_stored_epoch(member, epoch, messages);
        wire_send(socket, messages);
        return;
    }
}

/* The coordinator's ends */

static bool consume(struct socket *socket, struct slice messages)
{
    struct sim_coordinator *self = socket->holder.context;
    return coordinator_receive(self->coordinator, socket->remote_machine, messages);
}

static void receive(struct socket *socket, enum packet_kind kind, struct slice bytes)
{
    struct sim_coordinator *self = socket->holder.context;
    if (kind == PACKET_HELLO) {
        self->unopened &= ~node_set_of(socket->remote_machine);
        if (!self->unopened)
            process_cancel(&self->dial_timeout);
        coordinator_link_up(self->coordinator, socket->remote_machine);
    } else if (kind == PACKET_DATA) {
        wire_receive(socket, bytes, consume);
    } else {
        char why[48];
        snprintf(why, sizeof why, "its link to %s is down", socket->remote_name.text);
        exit_with(self, why);
    }
}

static void send_to_member(void *context, node_id member, struct slice messages)
{
    struct sim_coordinator *self = context;
    assert(self->links[member] && !node_set_has(self->unopened, member));
    wire_send(self->links[member], messages);
}

static void give_up_dialling(struct wakeup *wakeup)
{
    exit_with(CONTAINER_OF(wakeup, struct sim_coordinator, dial_timeout),
              "a member does not answer");
}

static void launch(struct wakeup *wakeup)
{
    struct sim_coordinator *self = CONTAINER_OF(wakeup, struct sim_coordinator, launch);
    struct process *process = &self->process;
    struct world *world = process->world;
    trace_event(&world->trace, process->name.text, "start on n%d, for %s", process->machine + 1,
                node_set_name(self->view.members).text);
    self->coordinator = coordinator_create(
        &(struct coordinator_options){.view = self->view,
                                      .node_count = world->settings.node_count,
                                      .failure_timeout = world->settings.failure_timeout,
                                      .observer = process_observer(process),
                                      .send = send_to_member,
                                      .context = self},
        process_clock(process));

    self->unopened = self->view.members;
    NODE_SET_EACH(node, self->view.members) {
        struct machine *member = &world->machines[node];
        self->links[node] = socket_connect(
            world, (struct socket_holder){process, process->name, receive, self},
            (struct socket_holder){&member->process, member->process.name, member_receive, member});
    }
    process_post(process, &self->dial_timeout, world_now(world) + world->settings.failure_timeout,
                 give_up_dialling);
}

/* The process */

static void begin_turn(struct process *process)
{
    if (sim_coordinator_of(process)->coordinator)
        coordinator_set_time(sim_coordinator_of(process)->coordinator, process_clock(process));
}

static micros end_turn(struct process *process)
{
    struct coordinator *coordinator = sim_coordinator_of(process)->coordinator;
    return coordinator ? process_world_time(process, coordinator_end_turn(coordinator)) : NEVER;
}

static void report_exit(struct wakeup *wakeup)
{
    uint64_t epoch = CONTAINER_OF(wakeup, struct exit_notice, wakeup)->epoch;
    struct process *parent = wakeup->process;
    trace_event(&parent->world->trace, parent->name.text, "its child c%" PRIu64 " has ended",
                epoch);
    node_coordinator_exited(machine_of(parent)->node, epoch);
}

/* The memory stays, in the world's arena, so that whoever aims a fault at it need not care. */
static void on_death(struct process *process, enum death death)
{
    (void)death;
    struct sim_coordinator *self = sim_coordinator_of(process);
    struct world *world = process->world;
    if (self->coordinator)
        coordinator_destroy(self->coordinator);
    self->coordinator = NULL;
    if (self->parent) {
        struct exit_notice *exit_notice = arena_alloc(&world->arena, sizeof *exit_notice);
        exit_notice->epoch = process->epoch;
        process_post(&self->parent->process, &exit_notice->wakeup,
                     world_now(world) + world_draw(world, world->timings.latency), report_exit);
    }
}

void sim_coordinator_start(struct machine *parent, const struct view *view)
{
    static const struct process_kind coordinator_kind = {begin_turn, end_turn, on_death};
    struct world *world = parent->process.world;
    if (view->epoch <= parent->led_epoch)
        world_fail(world, "one coordinator: %s starts one for epoch %" PRIu64 ", after %" PRIu64,
                   parent->process.name.text, view->epoch, parent->led_epoch);
    parent->led_epoch = view->epoch;

    struct sim_coordinator *self = arena_alloc(&world->arena, sizeof *self);
    struct process *process = &self->process;
    *process = (struct process){.world = world,
                                .kind = &coordinator_kind,
                                .machine = parent->process.machine,
                                .epoch = view->epoch};
    snprintf(process->name.text, sizeof process->name.text, "c%" PRIu64, view->epoch);
    self->view = *view;
    self->parent = parent;
    world->counters.events[EVENT_EPOCH]++;

    process_start(process);
    process_post(process, &self->launch,
                 world_now(world) + world_draw(world, world->timings.latency * 2), launch);
}

static void shut_down(struct wakeup *wakeup)
{
    struct sim_coordinator *self = CONTAINER_OF(wakeup, struct sim_coordinator, shutdown);
    exit_with(self, self->parent ? "it is retired" : "its node is gone");
}

static void shut_down_soon(struct sim_coordinator *self)
{
    struct world *world = self->process.world;
    process_post(&self->process, &self->shutdown,
                 world_now(world) + world_draw(world, world->timings.latency / 2), shut_down);
}

void sim_coordinator_retire(struct machine *parent, uint64_t epoch)
{
    LIST_EACH(process, &parent->process.world->processes, struct process, link) {
        if (process->epoch == epoch && sim_coordinator_of(process)->parent == parent)
            shut_down_soon(sim_coordinator_of(process));
    }
}

void sim_coordinator_orphan_all(struct machine *parent)
{
    LIST_EACH(process, &parent->process.world->processes, struct process, link) {
        if (process->epoch && sim_coordinator_of(process)->parent == parent) {
            sim_coordinator_of(process)->parent = NULL;
            shut_down_soon(sim_coordinator_of(process));
        }
    }
}

void sim_coordinator_kill_all(struct machine *machine, enum death death)
{
    LIST_EACH(process, &machine->process.world->processes, struct process, link) {
        if (process->epoch && process->machine == machine->process.machine)
            process_kill(process, death);
    }
}

struct process *sim_coordinator_find(const struct world *world, uint64_t epoch)
{
    struct process *found = NULL;
    LIST_EACH(process, &world->processes, struct process, link) {
        bool fits = epoch ? process->epoch == epoch : process->epoch > (found ? found->epoch : 0);
        if (fits && !process->dying)
            found = process;
    }
    return found;
}
