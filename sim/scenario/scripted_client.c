#include "sim/scenario/scripted_client.h"

#include "sim/world/world.h"

struct resp_request {
    struct list_link link;
    size_t unanswered;
    struct buffer reply;
};

static void on_answer(struct client_conn *caller, const struct resp_reply *answer)
{
    struct scripted_client *actor = CONTAINER_OF(caller, struct scripted_client, caller);
    struct resp_request *request = LIST_ITEM(actor->waits, struct resp_request, link);
    if (!request) {
        world_fail(caller->world, "%s got a reply to nothing", caller->name.text);
    } else if (--request->unanswered == 0) {
        resp_reply_describe(answer, &request->reply);
        actor->waits = request->link.next;
    }
}

static void on_disconnect(struct client_conn *caller)
{
    CONTAINER_OF(caller, struct scripted_client, caller)->waits = NULL;
}

void scripted_client_init(struct scripted_client *actor, struct world *world, struct slice name)
{
    *actor = (struct scripted_client){
        .caller = {.world = world, .answered = on_answer, .disconnected = on_disconnect}};
    slice_copy_to(name, actor->caller.name.text);
}

void scripted_client_hang_up(struct scripted_client *actor)
{
    client_conn_close(&actor->caller);
    actor->waits = NULL;
    while (actor->requests.first)
        scripted_client_forget_reply(actor);
}

void scripted_client_listen(struct scripted_client *actor, size_t replies)
{
    struct resp_request *request = memory_zeroed(sizeof *request);
    request->unanswered = replies;
    list_append(&actor->requests, &request->link);
    if (actor->caller.socket && !actor->waits)
        actor->waits = &request->link;
}

void scripted_client_send(struct scripted_client *actor, const struct commands *commands)
{
    scripted_client_listen(actor, commands->count);
    if (!actor->caller.socket)
        return;
    const struct slice *words = commands->words;
    for (size_t i = 0; i < commands->count; words += commands->lengths[i++])
        client_conn_add(&actor->caller, words, commands->lengths[i]);
    client_conn_send(&actor->caller);
}

const char *scripted_client_reply(const struct scripted_client *actor)
{
    const struct resp_request *oldest = LIST_ITEM(actor->requests.first, struct resp_request, link);
    if (oldest->unanswered == 0)
        return oldest->reply.data;
    return actor->caller.socket ? NULL : "closed";
}

void scripted_client_forget_reply(struct scripted_client *actor)
{
    struct resp_request *oldest = LIST_ITEM(list_pop(&actor->requests), struct resp_request, link);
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
