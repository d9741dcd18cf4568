#include "sim/scenario/actor.h"

#include "sim/world/world.h"

struct resp_request {
    struct list_link link;
    size_t unanswered;
    struct buffer reply;
};

static void on_answer(struct caller *caller, const struct answer *answer)
{
    struct actor *actor = CONTAINER_OF(caller, struct actor, caller);
    struct resp_request *request = LIST_ITEM(actor->waits, struct resp_request, link);
    if (!request) {
        world_fail(caller->world, "%s got a reply to nothing", caller->name.text);
    } else if (--request->unanswered == 0) {
        answer_describe(answer, &request->reply);
        actor->waits = request->link.next;
    }
}

static void on_disconnect(struct caller *caller)
{
    CONTAINER_OF(caller, struct actor, caller)->waits = NULL;
}

void actor_init(struct actor *actor, struct world *world, struct slice name)
{
    *actor = (struct actor){
        .caller = {.world = world, .answered = on_answer, .disconnected = on_disconnect}};
    slice_copy_to(name, actor->caller.name.text);
}

void actor_hang_up(struct actor *actor)
{
    caller_close(&actor->caller);
    actor->waits = NULL;
    while (actor->requests.first)
        actor_forget_reply(actor);
}

void actor_listen(struct actor *actor, size_t replies)
{
    struct resp_request *request = memory_zeroed(sizeof *request);
    request->unanswered = replies;
    list_append(&actor->requests, &request->link);
    if (actor->caller.socket && !actor->waits)
        actor->waits = &request->link;
}

void actor_send(struct actor *actor, const struct commands *commands)
{
    actor_listen(actor, commands->count);
    if (!actor->caller.socket)
        return;
    const struct slice *words = commands->words;
    for (size_t i = 0; i < commands->count; words += commands->lengths[i++])
        caller_add(&actor->caller, words, commands->lengths[i]);
    caller_send(&actor->caller);
}

const char *actor_reply(const struct actor *actor)
{
    const struct resp_request *oldest = LIST_ITEM(actor->requests.first, struct resp_request, link);
    if (oldest->unanswered == 0)
        return oldest->reply.data;
    return actor->caller.socket ? NULL : "closed";
}

void actor_forget_reply(struct actor *actor)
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

bool actor_reply_matches(const char *reply, struct slice expected)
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
