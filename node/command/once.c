#include "node/command/once.h"

#include "node/store/token.h"

enum {
    PAYLOAD_VERSION = 1
};

static struct slice_text token_name(const struct workspace *workspace)
{
    return slice_quote(slice_skip(workspace->token->key, 1));
}

static bool duplicate(const struct workspace *workspace, struct reply *reply)
{
    return reply_error(reply, "DUPLICATE a transaction with the token %s has already committed",
                       token_name(workspace).text);
}

void once_plan(struct plan *plan, struct arguments arguments)
{
    plan_token(plan, arguments.items[1]);
}

bool once_run(const struct call *call)
{
    if (once_is_spent(call->workspace))
        return duplicate(call->workspace, call->reply);
    reply_ok(call->reply);
    return true;
}

bool once_is_spent(const struct workspace *workspace)
{
    return workspace->token && workspace->token->answer.key.present;
}

void once_replay(const struct workspace *workspace, struct reply *reply)
{
    struct slice payload = token_payload(workspace->token->answer.key.value);
    int version = payload.size ? (unsigned char)payload.data[0] : 0;
    size_t mark = reply->bytes.size;
    if (version != PAYLOAD_VERSION) {
        reply_error(reply, "DUPLICATE the token %s is spent; its reply has the unknown format %d",
                    token_name(workspace).text, version);
    } else if (payload.size == 1 || !reply_translate(reply, slice_skip(payload, 1))) {
        reply->bytes.size = mark;
        duplicate(workspace, reply);
    }
}

void once_spend(struct workspace *workspace, struct slice resp3_reply)
{
    if (!workspace->token)
        return;
    struct buffer value = {0};
    token_encode(&value, TOKEN_DEFAULT_LIFE, (struct slice){&(char){PAYLOAD_VERSION}, 1});
    buffer_append_slice(&value, resp3_reply);
    workspace->token_value = arena_copy_slice(workspace->arena, buffer_slice(&value));
    buffer_free(&value);
}
