#include "node/command/keys.h"

#include "node/command/streams.h"

bool keys_delete(const struct call *call)
{
    int64_t deleted = 0;
    for (size_t i = 1; i < call->arguments.count; i++) {
        struct workspace_key *key = call_key(call, i);
        if (key->present) {
            workspace_delete(call->workspace, key);
            deleted++;
        }
    }
    reply_integer(call->reply, deleted);
    return true;
}

bool keys_exists(const struct call *call)
{
    int64_t found = 0;
    for (size_t i = 1; i < call->arguments.count; i++)
        found += call_key(call, i)->present;
    reply_integer(call->reply, found);
    return true;
}

bool keys_type(const struct call *call)
{
    const struct workspace_key *key = call_key(call, 1);
    const char *type = value_type_name(workspace_type(key));
    reply_status(call->reply, slice_of(key->present ? type : "none"));
    return true;
}

void keys_plan_rename(struct plan *plan, struct arguments arguments)
{
    plan_key(plan, arguments.items[1], ACCESS_WRITE | ACCESS_VALUE);
    plan_key(plan, arguments.items[2], ACCESS_WRITE);
    streams_plan_move(plan, arguments.items[1]);
}

bool keys_rename(const struct call *call)
{
    struct workspace_key *from = call_key(call, 1);
    if (!from->present)
        return reply_error(call->reply, "ERR no such key");
    struct workspace_key *to = call_key(call, 2);
    if (!from->stream)
        workspace_move(call->workspace, from, to);
    else if (from != to && !streams_move(call, from, to))
        return false;
    reply_ok(call->reply);
    return true;
}
