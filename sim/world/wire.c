#include "sim/world/wire.h"

#include "sim/report/describe.h"
#include "sim/world/world.h"

/* Takes one message off the front, and gives its bytes. */
static struct slice take_message(struct world *world, struct slice *messages,
                                 struct message *message)
{
    struct slice before = *messages;
    bool whole = message_decode(message, messages, &world->reader);
    assert(whole);
    return (struct slice){before.data, before.size - messages->size};
}

/* An ack that repeats the one before it is only a heartbeat. */
static bool is_heartbeat(struct socket *socket, const struct message *message)
{
    if (message->type == MESSAGE_WATERMARKS)
        return !message->watermarks.asks;
    if (message->type != MESSAGE_ACK)
        return message->type == MESSAGE_HEARTBEAT ||
               message->type == MESSAGE_COORDINATOR_HEARTBEAT || message->type == MESSAGE_POSITION;
    struct batch_id before = socket->last_ack;
    socket->last_ack = message->ack.stored;
    return !batch_id_before(before, message->ack.stored);
}

static void trace_message(struct socket *socket, bool sent, const struct message *message)
{
    struct trace *trace = &socket->world->trace;
    if (!trace->out || is_heartbeat(socket, message))
        return;
    struct buffer text = {0};
    describe_message(message, &text);
    trace_event(trace, socket->holder.name.text, "%s %s %s: %s", sent ? "send" : "recv",
                sent ? "to" : "from", socket->remote_name.text, text.data);
    buffer_free(&text);
}

static void call_hook(struct socket *socket, enum hook_kind kind, const struct message *message)
{
    bool has_step = message->type == MESSAGE_CATCH_UP;
    world_call_hook(socket->world, (struct hook){.kind = kind,
                                                 .process = socket->holder.process,
                                                 .socket = socket,
                                                 .message = message->type,
                                                 .step = has_step ? message->catch_up.step : 0});
}

void wire_send(struct socket *socket, struct slice messages)
{
    struct world *world = socket->world;
    const struct process *sender = socket->holder.process;
    if (world->hooks.on_write)
        world->hooks.on_write(world->hooks.context, socket, messages);
    if (world_by_chance(world, 2))
        socket_send(socket, PACKET_DATA, (struct slice){0}); /* a sign of life */

    if (!world->hooks.wants_messages) {
        for (struct slice rest = messages; world->trace.out && rest.size && !sender->dying;) {
            struct message message;
            take_message(world, &rest, &message);
            trace_message(socket, true, &message);
        }
        socket_send(socket, PACKET_DATA, messages);
        return;
    }
    while (messages.size && !sender->dying) {
        struct message message;
        socket_send(socket, PACKET_DATA, take_message(world, &messages, &message));
        trace_message(socket, true, &message);
        call_hook(socket, HOOK_SEND, &message);
    }
}

void wire_receive(struct socket *socket, struct slice messages, wire_consumer *consume)
{
    struct world *world = socket->world;
    bool watched = world->hooks.wants_messages;
    bool accepted = true;
    if (messages.size == 0 || (!watched && !world->trace.out)) {
        accepted = consume(socket, messages);
        messages.size = 0;
    }
    while (accepted && messages.size && !socket->closed && !socket->holder.process->dying) {
        struct message message;
        struct slice bytes = take_message(world, &messages, &message);
        trace_message(socket, false, &message);
        accepted = consume(socket, bytes);
        trace_end_event(&world->trace);
        if (watched)
            call_hook(socket, HOOK_RECEIVE, &message);
    }
    if (!accepted)
        world_fail(world, "%s finds a message from %s malformed", socket->holder.name.text,
                   socket->remote_name.text);
}
