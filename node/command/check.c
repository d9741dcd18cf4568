#include "node/command/check.h"

#include "node/command/strings.h"

enum subject {
    PRESENCE, /* SAME if the key is present */
    BYTES,    /* SAME if it is present and equal */
    INTEGERS,
};

enum outcome {
    BELOW = 1 << 0,
    SAME = 1 << 1,
    ABOVE = 1 << 2,
};

struct condition {
    const char *name;
    enum subject subject;
    unsigned accepts;
    const char *complaint;
};

static const struct condition conditions[] = {
    {"eq", BYTES, SAME, "is not equal to"},
    {"ne", BYTES, BELOW, "is equal to"},
    {"lt", INTEGERS, BELOW, "is not less than"},
    {"le", INTEGERS, BELOW | SAME, "is greater than"},
    {"gt", INTEGERS, ABOVE, "is not greater than"},
    {"ge", INTEGERS, ABOVE | SAME, "is less than"},
    {"exists", PRESENCE, SAME, "is missing"},
    {"missing", PRESENCE, BELOW, "exists"},
};

static const struct condition *find_condition(struct arguments arguments)
{
    for (size_t i = 0; i < COUNT_OF(conditions); i++) {
        const struct condition *condition = &conditions[i];
        if (arguments_match(arguments.items[2], slice_of(condition->name)))
            return arguments.count == (condition->subject == PRESENCE ? 3 : 4) ? condition : NULL;
    }
    return NULL;
}

void check_plan(struct plan *plan, struct arguments arguments)
{
    const struct condition *condition = find_condition(arguments);
    if (condition)
        plan_key(plan, arguments.items[1], condition->subject == PRESENCE ? 0 : ACCESS_VALUE);
}

/* Compares the key with the condition's operand. False if either must be an integer and is not. */
static bool compare(const struct call *call, const struct workspace_key *key, enum subject subject,
                    enum outcome *outcome)
{
    if (subject == PRESENCE) {
        *outcome = key->present ? SAME : BELOW;
        return true;
    }
    struct slice operand = call->arguments.items[3];
    if (subject == BYTES) {
        bool same = key->present && slice_equal(workspace_value(call->workspace, key), operand);
        *outcome = same ? SAME : BELOW;
        return true;
    }
    int64_t value;
    int64_t bound;
    if (!strings_read_integer(call, key, &value) || !arguments_parse_integer(operand, &bound))
        return false;
    *outcome = value < bound ? BELOW : value == bound ? SAME : ABOVE;
    return true;
}

bool check_run(const struct call *call)
{
    const struct condition *condition = find_condition(call->arguments);
    if (!condition) {
        return reply_error(call->reply, "ERR syntax error: CHECK takes a key and then "
                                        "EQ|NE|LT|LE|GT|GE value, or EXISTS|MISSING");
    }
    const struct workspace_key *key = call_key(call, 1);
    if (condition->subject != PRESENCE && !strings_check_type(call, key))
        return false;
    enum outcome outcome;
    if (!compare(call, key, condition->subject, &outcome))
        return reply_not_an_integer(call->reply);
    if (condition->accepts & outcome) {
        reply_ok(call->reply);
        return true;
    }
    struct slice_text name = slice_quote(call->arguments.items[1]);
    if (condition->subject == PRESENCE)
        return reply_error(call->reply, CHECK_FAILED " %s %s", name.text, condition->complaint);
    return reply_error(call->reply, CHECK_FAILED " %s %s %s", name.text, condition->complaint,
                       slice_quote(call->arguments.items[3]).text);
}
