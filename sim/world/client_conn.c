#include "sim/world/client_conn.h"

#include "sim/world/client_port.h"
#include "sim/world/machine.h"
#include "sim/world/world.h"

static void trace_answer(struct client_conn *caller, const struct resp_reply *answer)
{
    if (!caller->world->trace.out)
        return;
    struct buffer text = {0};
    resp_reply_describe(answer, &text);
    trace_event(&caller->world->trace, caller->name.text, "< %s", text.data);
    buffer_free(&text);
}

/* An aborted BEGIN gives its error to each later command. */
static void pass_on_error(struct client_conn *caller, const struct resp_reply *error)
{
    struct machine *machine = &caller->world->machines[caller->node];
    if (caller->start == machine->starts && !caller->is_copying &&
        !slice_equal(error->text, caller->last_error))
        metrics_check_count_error(&machine->client_errors, error);
    caller->last_error = error->text;
}

/* The holder may hang up, and connect again, when it is given an answer. */
static void read_answers(struct client_conn *caller, const struct socket *socket)
{
    struct world *world = caller->world;
    while (!socket->closed && caller->input.size) {
        struct slice input = buffer_slice(&caller->input);
        struct resp_reply answer;
        enum resp_reply_status status = resp_reply_read(&input, &world->arena, &answer);
        if (status == RESP_REPLY_MALFORMED)
            world_fail(world, "%s got a malformed reply: %s", caller->name.text,
                       slice_quote(input).text);
        if (status != RESP_REPLY_WHOLE)
            return;
        buffer_consume(&caller->input, caller->input.size - input.size);
        trace_answer(caller, &answer);
        if (answer.kind == RESP_REPLY_ERROR)
            pass_on_error(caller, &answer);
        caller->answered(caller, arena_copy(&world->arena, &answer, sizeof answer));
    }
}

static void receive(struct socket *socket, enum packet_kind kind, struct slice bytes)
{
    struct client_conn *caller = socket->holder.context;
    if (kind == PACKET_DATA) {
        buffer_append_slice(&caller->input, bytes);
        read_answers(caller, socket);
    } else {
        trace_event(&caller->world->trace, caller->name.text, "has no connection to n%d",
                    caller->node + 1);
        socket_close(socket);
        caller->socket = NULL;
        client_conn_close(caller);
        caller->disconnected(caller);
    }
}

void client_conn_connect(struct client_conn *caller, node_id node)
{
    assert(!caller->socket);
    struct world *world = caller->world;
    trace_event(&world->trace, caller->name.text, "connect to n%d", node + 1);
    caller->node = node;
    caller->start = world->machines[node].starts;
    caller->socket =
        socket_connect(world, (struct socket_holder){NULL, caller->name, receive, caller},
                       client_port_listener(&world->machines[node]));
}

static void add_header(struct buffer *out, char mark, size_t number)
{
    char text[24];
    size_t start = sizeof text;
    text[--start] = '\n';
    text[--start] = '\r';
    do {
        text[--start] = (char)('0' + number % 10);
    } while (number /= 10);
    text[--start] = mark;
    buffer_append(out, text + start, sizeof text - start);
}

static void trace_command(struct client_conn *caller, const struct slice *words, size_t count)
{
    struct buffer text = {0};
    for (size_t i = 0; i < count; i++) {
        struct slice_text quoted = slice_quote(words[i]);
        bool is_plain = strlen(quoted.text) == words[i].size + 2 && words[i].size > 0 &&
                        !strchr(quoted.text, ' ');
        if (is_plain)
            buffer_printf(&text, " %.*s", (int)words[i].size, words[i].data);
        else
            buffer_printf(&text, " %s", quoted.text);
    }
    trace_event(&caller->world->trace, caller->name.text, ">%s", text.data);
    buffer_free(&text);
}

void client_conn_add(struct client_conn *caller, const struct slice *words, size_t count)
{
    if (caller->world->trace.out)
        trace_command(caller, words, count);
    caller->is_copying |=
        slice_equal(words[0], SLICE("BACKUP")) || slice_equal(words[0], SLICE("IMPORT"));
    add_header(&caller->output, '*', count);
    for (size_t i = 0; i < count; i++) {
        add_header(&caller->output, '$', words[i].size);
        buffer_append_slice(&caller->output, words[i]);
        buffer_append_slice(&caller->output, SLICE("\r\n"));
    }
}

void client_conn_send(struct client_conn *caller)
{
    struct slice rest = buffer_slice(&caller->output);
    if (rest.size > 1 && world_by_chance(caller->world, 5)) {
        size_t first = random_between(&caller->world->random, 1, rest.size - 1);
        socket_send(caller->socket, PACKET_DATA, (struct slice){rest.data, first});
        rest = slice_skip(rest, first);
    }
    socket_send(caller->socket, PACKET_DATA, rest);
    buffer_clear(&caller->output);
}

void client_conn_shut_down(struct client_conn *caller)
{
    trace_event(&caller->world->trace, caller->name.text, "will send no more");
    socket_send(caller->socket, PACKET_SHUTDOWN, (struct slice){0});
}

void client_conn_close(struct client_conn *caller)
{
    if (caller->socket) {
        trace_event(&caller->world->trace, caller->name.text, "hang up");
        socket_close(caller->socket);
    }
    caller->socket = NULL;
    buffer_free(&caller->input);
    buffer_free(&caller->output);
}
