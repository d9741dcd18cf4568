#include "node/command/strings.h"

#include "common/protocol/limits.h"

struct set_options {
    bool if_missing;
    bool if_present;
    bool get;
    struct slice wrong; /* the option at which parsing failed */
};

bool strings_check_type(const struct call *call, const struct workspace_key *key)
{
    return !key->stream || reply_wrong_type(call->reply);
}

static void put_value(const struct call *call, const struct workspace_key *key)
{
    if (key->present && !key->stream)
        reply_string(call->reply, workspace_value(call->workspace, key));
    else
        reply_null(call->reply);
}

bool strings_get(const struct call *call)
{
    const struct workspace_key *key = call_key(call, 1);
    if (!strings_check_type(call, key))
        return false;
    put_value(call, key);
    return true;
}

bool strings_mget(const struct call *call)
{
    /* One large value may be named many times, so this stops once the reply is over the limit. The
     * caller then refuses it. */
    reply_array(call->reply, call->arguments.count - 1);
    for (size_t i = 1; i < call->arguments.count && call->reply->bytes.size <= LIMIT_TXN_BYTES; i++)
        put_value(call, call_key(call, i));
    return true;
}

bool strings_strlen(const struct call *call)
{
    const struct workspace_key *key = call_key(call, 1);
    if (!strings_check_type(call, key))
        return false;
    reply_integer(call->reply, (int64_t)key->value.size);
    return true;
}

static bool parse_set_options(struct arguments arguments, struct set_options *options)
{
    *options = (struct set_options){0};
    for (size_t i = 3; i < arguments.count; i++) {
        struct slice option = arguments.items[i];
        if (arguments_match(option, SLICE("nx")) && !options->if_present) {
            options->if_missing = true;
        } else if (arguments_match(option, SLICE("xx")) && !options->if_missing) {
            options->if_present = true;
        } else if (arguments_match(option, SLICE("get"))) {
            options->get = true;
        } else {
            options->wrong = option;
            return false;
        }
    }
    return true;
}

static bool is_about_expiry(struct slice option)
{
    static const char *const names[] = {"ex", "px", "exat", "pxat", "keepttl"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (arguments_match(option, slice_of(names[i])))
            return true;
    }
    return false;
}

void strings_plan_set(struct plan *plan, struct arguments arguments)
{
    struct set_options options;
    if (parse_set_options(arguments, &options))
        plan_key(plan, arguments.items[1],
                 ACCESS_WRITE | (options.get ? ACCESS_VALUE : 0) |
                     (arguments.count == 3 ? ACCESS_BLIND : 0));
}

bool strings_set(const struct call *call)
{
    struct set_options options;
    if (!parse_set_options(call->arguments, &options)) {
        return is_about_expiry(options.wrong) ? reply_unsupported(call->reply, "SET", options.wrong)
                                              : reply_syntax_error(call->reply);
    }
    struct workspace_key *key = call_key(call, 1);
    if (options.get && !strings_check_type(call, key))
        return false;
    bool applies = key->present ? !options.if_missing : !options.if_present;
    if (options.get)
        put_value(call, key);
    else if (applies)
        reply_ok(call->reply);
    else
        reply_null(call->reply);
    if (applies)
        workspace_set(call->workspace, key, call->arguments.items[2]);
    return true;
}

bool strings_getset(const struct call *call)
{
    struct workspace_key *key = call_key(call, 1);
    if (!strings_check_type(call, key))
        return false;
    put_value(call, key);
    workspace_set(call->workspace, key, call->arguments.items[2]);
    return true;
}

bool strings_getdel(const struct call *call)
{
    struct workspace_key *key = call_key(call, 1);
    if (!strings_check_type(call, key))
        return false;
    put_value(call, key);
    if (key->present)
        workspace_delete(call->workspace, key);
    return true;
}

static void set_pairs(const struct call *call)
{
    for (size_t i = 1; i < call->arguments.count; i += 2)
        workspace_set(call->workspace, call_key(call, i), call->arguments.items[i + 1]);
}

bool strings_mset(const struct call *call)
{
    if (call->arguments.count % 2 == 0)
        return reply_wrong_arity(call->reply, "mset");
    set_pairs(call);
    reply_ok(call->reply);
    return true;
}

bool strings_msetnx(const struct call *call)
{
    if (call->arguments.count % 2 == 0)
        return reply_wrong_arity(call->reply, "msetnx");
    bool all_missing = true;
    for (size_t i = 1; i < call->arguments.count && all_missing; i += 2)
        all_missing = !call_key(call, i)->present;
    if (all_missing)
        set_pairs(call);
    reply_integer(call->reply, all_missing);
    return true;
}

bool strings_append(const struct call *call)
{
    struct workspace_key *key = call_key(call, 1);
    if (!strings_check_type(call, key))
        return false;
    struct slice tail = call->arguments.items[2];
    if (key->value.size + tail.size > LIMIT_VALUE_BYTES)
        return reply_limit(call->reply, LIMIT_VALUE);
    workspace_append(call->workspace, key, tail);
    reply_integer(call->reply, (int64_t)key->value.size);
    return true;
}

bool strings_read_integer(const struct call *call, const struct workspace_key *key, int64_t *value)
{
    *value = 0;
    return !key->present || arguments_parse_integer(workspace_value(call->workspace, key), value);
}

static bool add(const struct call *call, int64_t amount)
{
    struct workspace_key *key = call_key(call, 1);
    if (!strings_check_type(call, key))
        return false;
    int64_t value;
    if (!strings_read_integer(call, key, &value))
        return reply_not_an_integer(call->reply);
    if (__builtin_add_overflow(value, amount, &value))
        return reply_error(call->reply, "ERR increment or decrement would overflow");
    struct digits *digits = arena_alloc(call->workspace->arena, sizeof *digits);
    workspace_set(call->workspace, key, arguments_format_integer(value, digits));
    reply_integer(call->reply, value);
    return true;
}

static bool parse_amount(const struct call *call, int64_t *amount)
{
    *amount = 1;
    return call->arguments.count == 2 ||
           arguments_parse_integer(call->arguments.items[2], amount) ||
           reply_not_an_integer(call->reply);
}

bool strings_increment(const struct call *call)
{
    int64_t amount;
    return parse_amount(call, &amount) && add(call, amount);
}

bool strings_decrement(const struct call *call)
{
    int64_t amount;
    if (!parse_amount(call, &amount))
        return false;
    if (amount == INT64_MIN)
        return reply_error(call->reply, "ERR decrement would overflow");
    return add(call, -amount);
}
