#include "sim/scenario/scripted_client.h"

#include "sim/world/world.h"

struct pending_request {
    struct list_link link;
    size_t unanswered;
    struct buffer reply;
};

static void on_reply(struct client_conn *conn, const struct resp_reply *reply)
{
    struct scripted_client *client = CONTAINER_OF(conn, struct scripted_client, conn);
    struct pending_request *request = LIST_ITEM(client->waits, struct pending_request, link);
    if (!request) {
        world_fail(conn->world, "%s got a reply to nothing", conn->name.text);
    } else if (--request->unanswered == 0) {
        resp_reply_describe(reply, &request->reply);
        client->waits = request->link.next;
    }
}

static void on_disconnect(struct client_conn *conn)
{
    CONTAINER_OF(conn, struct scripted_client, conn)->waits = NULL;
}

void scripted_client_init(struct scripted_client *client, struct world *world, struct slice name)
{
    *client = (struct scripted_client){
        .conn = {.world = world, .answered = on_reply, .disconnected = on_disconnect}};
    slice_copy_to(name, client->conn.name.text);
}

void scripted_client_hang_up(struct scripted_client *client)
{
    client_conn_close(&client->conn);
    client->waits = NULL;
    while (client->requests.first)
        scripted_client_forget_reply(client);
}

void scripted_client_listen(struct scripted_client *client, size_t replies)
{
    struct pending_request *request = memory_zeroed(sizeof *request);
    request->unanswered = replies;
    list_append(&client->requests, &request->link);
    if (client->conn.socket && !client->waits)
        client->waits = &request->link;
}

void scripted_client_send(struct scripted_client *client, const struct commands *commands)
{
    scripted_client_listen(client, commands->count);
    if (!client->conn.socket)
        return;
    const struct slice *words = commands->words;
    for (size_t i = 0; i < commands->count; words += commands->lengths[i++])
        client_conn_add(&client->conn, words, commands->lengths[i]);
    client_conn_send(&client->conn);
}

const char *scripted_client_reply(const struct scripted_client *client)
{
    const struct pending_request *oldest =
        LIST_ITEM(client->requests.first, struct pending_request, link);
    if (oldest->unanswered == 0)
        return oldest->reply.data;
    return client->conn.socket ? NULL : "closed";
}

void scripted_client_forget_reply(struct scripted_client *client)
{
    struct pending_request *oldest =
        LIST_ITEM(list_pop(&client->requests), struct pending_request, link);
    buffer_free(&oldest->reply);
    free(oldest);
}

static bool fits(struct slice reply, struct slice pattern)
{
    if (pattern.size && pattern.data[pattern.size - 1] == '*')
        return slice_starts_with(reply, (struct slice){pattern.data, pattern.size - 1});
    return slice_equal(reply, pattern);
}

bool scripted_client_reply_matches(const char *reply, struct slice expected)
{
    const struct slice bar = SLICE(" | ");
    for (const char *end; (end = memmem(expected.data, expected.size, bar.data, bar.size));) {
        struct slice first = {expected.data, (size_t)(end - expected.data)};
        if (fits(slice_of(reply), first))
            return true;
        expected = slice_skip(expected, first.size + bar.size);
    }
    return fits(slice_of(reply), expected);
}
