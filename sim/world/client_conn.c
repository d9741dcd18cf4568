#include "sim/world/client_conn.h"

#include "sim/world/client_port.h"
#include "sim/world/machine.h"
#include "sim/world/world.h"

static void trace_reply(struct client_conn *conn, const struct resp_reply *reply)
{
    if (!conn->world->trace.out)
        return;
    struct buffer text = {0};
    resp_reply_describe(reply, &text);
    trace_event(&conn->world->trace, conn->name.text, "< %s", text.data);
    buffer_free(&text);
}

/* Counts an error for the check of metrics. An aborted BEGIN repeats its error to each later
 * command, and that counts once. */
static void pass_on_error(struct client_conn *conn, const struct resp_reply *error)
{
    struct machine *machine = &conn->world->machines[conn->node];
    if (conn->start == machine->starts && !conn->sent_backup_command &&
        !slice_equal(error->text, conn->last_error))
        metrics_check_count_error(&machine->client_errors, error);
    conn->last_error = error->text;
}

/* The callback may hang up, and connect again. */
static void read_replies(struct client_conn *conn, const struct socket *socket)
{
    struct world *world = conn->world;
    while (!socket->closed && conn->input.size) {
        struct slice input = buffer_slice(&conn->input);
        struct resp_reply reply;
        enum resp_reply_status status = resp_reply_read(&input, &world->arena, &reply);
        if (status == RESP_REPLY_MALFORMED)
            world_fail(world, "%s got a malformed reply: %s", conn->name.text,
                       slice_quote(input).text);
        if (status != RESP_REPLY_WHOLE)
            return;
        buffer_consume(&conn->input, conn->input.size - input.size);
        trace_reply(conn, &reply);
        if (reply.kind == RESP_REPLY_ERROR)
            pass_on_error(conn, &reply);
        conn->answered(conn, arena_copy(&world->arena, &reply, sizeof reply));
    }
}

static void receive(struct socket *socket, enum packet_kind kind, struct slice bytes)
{
    struct client_conn *conn = socket->holder.context;
    if (kind == PACKET_DATA) {
        buffer_append_slice(&conn->input, bytes);
        read_replies(conn, socket);
    } else {
        trace_event(&conn->world->trace, conn->name.text, "has no connection to n%d",
                    conn->node + 1);
        socket_close(socket);
        conn->socket = NULL;
        client_conn_close(conn);
        conn->disconnected(conn);
    }
}

void client_conn_connect(struct client_conn *conn, node_id node)
{
    assert(!conn->socket);
    struct world *world = conn->world;
    trace_event(&world->trace, conn->name.text, "connect to n%d", node + 1);
    conn->node = node;
    conn->start = world->machines[node].starts;
    conn->socket = socket_connect(world, (struct socket_holder){NULL, conn->name, receive, conn},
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

static void trace_command(struct client_conn *conn, const struct slice *words, size_t count)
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
    trace_event(&conn->world->trace, conn->name.text, ">%s", text.data);
    buffer_free(&text);
}

void client_conn_add(struct client_conn *conn, const struct slice *words, size_t count)
{
    if (conn->world->trace.out)
        trace_command(conn, words, count);
    conn->sent_backup_command |=
        slice_equal(words[0], SLICE("BACKUP")) || slice_equal(words[0], SLICE("IMPORT"));
    add_header(&conn->output, '*', count);
    for (size_t i = 0; i < count; i++) {
        add_header(&conn->output, '$', words[i].size);
        buffer_append_slice(&conn->output, words[i]);
        buffer_append_slice(&conn->output, SLICE("\r\n"));
    }
}

void client_conn_send(struct client_conn *conn)
{
    struct slice rest = buffer_slice(&conn->output);
    if (rest.size > 1 && world_by_chance(conn->world, 5)) {
        size_t first = random_between(&conn->world->random, 1, rest.size - 1);
        socket_send(conn->socket, PACKET_DATA, (struct slice){rest.data, first});
        rest = slice_skip(rest, first);
    }
    socket_send(conn->socket, PACKET_DATA, rest);
    buffer_clear(&conn->output);
}

void client_conn_shut_down(struct client_conn *conn)
{
    trace_event(&conn->world->trace, conn->name.text, "will send no more");
    socket_send(conn->socket, PACKET_SHUTDOWN, (struct slice){0});
}

void client_conn_close(struct client_conn *conn)
{
    if (conn->socket) {
        trace_event(&conn->world->trace, conn->name.text, "hang up");
        socket_close(conn->socket);
    }
    conn->socket = NULL;
    buffer_free(&conn->input);
    buffer_free(&conn->output);
}
