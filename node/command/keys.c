#include "node/command/keys.h"

bool keys_delete(const struct call *call)
{
    int64_t deleted = 0;
    for (size_t i = 1; i < call->arguments.count; i++) {
        struct entry *entry = call_entry(call, i);
        if (entry->present) {
            workspace_delete(call->workspace, entry);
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
        found += call_entry(call, i)->present;
    reply_integer(call->reply, found);
    return true;
}

bool keys_type(const struct call *call)
{
    reply_status(call->reply, call_entry(call, 1)->present ? SLICE("string") : SLICE("none"));
    return true;
}

void keys_plan_rename(struct plan *plan, struct arguments arguments)
{
    plan_key(plan, arguments.items[1], ACCESS_WRITE | ACCESS_VALUE);
    plan_key(plan, arguments.items[2], ACCESS_WRITE);
}

bool keys_rename(const struct call *call)
{
    struct entry *from = call_entry(call, 1);
    if (!from->present)
        return reply_error(call->reply, "ERR no such key");
    workspace_move(call->workspace, from, call_entry(call, 2));
    reply_ok(call->reply);
    return true;
}
