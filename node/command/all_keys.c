#include "node/command/all_keys.h"

#include "common/protocol/limits.h"
#include "common/util/glob.h"

enum {
    DEFAULT_LIMIT = 10,

    /* The highest COUNT that SCAN obeys; Redis treats it as a hint too. This many of the longest
     * keys still fit into one reply. */
    MAX_LIMIT = 10000,
};

struct scan {
    bool past_the_end; /* the cursor names no range */
    struct access question;
};

/* The elements of an array whose length is not yet known. */
struct listing {
    struct reply elements;
    size_t count;
};

void all_keys_plan_size(struct plan *plan, struct arguments arguments)
{
    (void)arguments;
    plan_every_range(plan, ACCESS_COUNT, SLICE(""));
}

bool all_keys_size(const struct call *call)
{
    struct workspace *workspace = call->workspace;
    uint64_t size = (uint64_t)workspace->growth;
    for (range_id range = 0; range < call->range_count && !workspace->flushalls; range++) {
        struct access question = {.range = range, .kind = ACCESS_COUNT};
        size += workspace_answer(workspace, question)->answer.key_count;
    }
    reply_integer(call->reply, (int64_t)size);
    return true;
}

static bool is_valid_flush(struct arguments arguments)
{
    return arguments.count == 1 ||
           (arguments.count == 2 && (arguments_match(arguments.items[1], SLICE("sync")) ||
                                     arguments_match(arguments.items[1], SLICE("async"))));
}

void all_keys_plan_flush(struct plan *plan, struct arguments arguments)
{
    if (is_valid_flush(arguments))
        plan_every_range(plan, ACCESS_FLUSHALL, SLICE(""));
}

bool all_keys_flush(const struct call *call)
{
    if (!is_valid_flush(call->arguments))
        return reply_syntax_error(call->reply);
    for (range_id range = 0; range < call->range_count; range++)
        workspace_answer(call->workspace, (struct access){.range = range, .kind = ACCESS_FLUSHALL});
    workspace_flushall(call->workspace);
    reply_ok(call->reply);
    return true;
}

static void list_key(struct listing *listing, struct slice key)
{
    reply_string(&listing->elements, key);
    listing->count++;
}

/* Lists the keys that were found in one range, except those that the transaction has deleted, or
 * changed to a type outside `types`. */
static void list_surviving(struct listing *listing, struct workspace *workspace, struct slice found,
                           value_type_set types)
{
    if (workspace->flushalls)
        return;
    for (struct slice name; access_next_item(&found, &name);) {
        const struct workspace_key *key =
            workspace->written.count ? workspace_find(workspace, name) : NULL;
        if (!key || !key->in_written.list ||
            (key->present && value_type_is_in(workspace_type(key), types)))
            list_key(listing, name);
    }
}

/* Lists the matching keys in `ranges` that the transaction has created, or may have changed to one
 * of `types`. */
static void list_created(struct listing *listing, const struct workspace *workspace,
                         range_set ranges, struct slice pattern, value_type_set types)
{
    LIST_EACH(key, &workspace->written, struct workspace_key, in_written) {
        if (key->present && (workspace->flushalls || !key->stored || types != VALUE_TYPE_ALL) &&
            value_type_is_in(workspace_type(key), types) && range_set_has(ranges, key->range) &&
            glob_match(pattern, workspace_user_key(key)))
            list_key(listing, workspace_user_key(key));
    }
}

static void put_listing(struct reply *reply, struct listing *listing)
{
    reply_array(reply, listing->count);
    buffer_append_slice(&reply->bytes, buffer_slice(&listing->elements.bytes));
    buffer_free(&listing->elements.bytes);
}

void all_keys_plan_match(struct plan *plan, struct arguments arguments)
{
    if (arguments.items[1].size <= LIMIT_KEY_BYTES)
        plan_every_range(plan, ACCESS_MATCH, arguments.items[1]);
}

bool all_keys_match(const struct call *call)
{
    struct slice pattern = call->arguments.items[1];
    if (pattern.size > LIMIT_KEY_BYTES)
        return reply_limit(call->reply, LIMIT_PATTERN);
    struct listing listing = {0};
    for (range_id range = 0; range < call->range_count; range++) {
        struct access question = {.range = range, .kind = ACCESS_MATCH, .key = pattern};
        list_surviving(&listing, call->workspace,
                       workspace_answer(call->workspace, question)->answer.matches, VALUE_TYPE_ALL);
    }
    list_created(&listing, call->workspace, range_set_all(call->range_count), pattern,
                 VALUE_TYPE_ALL);
    put_listing(call->reply, &listing);
    return true;
}

/* As lenient as Redis, which reads a cursor with strtoul. */
static bool parse_cursor(struct slice text, uint64_t *cursor)
{
    bool has_sign = text.size > 1 && (text.data[0] == '+' || text.data[0] == '-');
    *cursor = 0;
    for (size_t i = has_sign; i < text.size; i++) {
        int digit = text.data[i] - '0';
        if (digit < 0 || digit > 9 || __builtin_mul_overflow(*cursor, 10, cursor) ||
            __builtin_add_overflow(*cursor, digit, cursor))
            return false;
    }
    if (has_sign && text.data[0] == '-')
        *cursor = -*cursor;
    return true;
}

/* Empty for a type that troth does not have. */
static value_type_set types_named(struct slice name)
{
    for (enum value_type type = 0; type < VALUE_TYPES; type++) {
        if (arguments_match(name, slice_of(value_type_name(type))))
            return (value_type_set)(1U << type);
    }
    return 0;
}

static bool parse_scan_option(struct scan *scan, struct slice name, struct slice value,
                              struct reply *errors)
{
    if (arguments_match(name, SLICE("match"))) {
        scan->question.key = value;
        return value.size <= LIMIT_KEY_BYTES || reply_limit(errors, LIMIT_PATTERN);
    }
    if (arguments_match(name, SLICE("type"))) {
        scan->question.scan.types = types_named(value);
        return true;
    }
    if (!arguments_match(name, SLICE("count")))
        return reply_syntax_error(errors);
    int64_t count;
    if (!arguments_parse_integer(value, &count))
        return reply_not_an_integer(errors);
    scan->question.scan.limit = count < MAX_LIMIT ? (uint32_t)count : MAX_LIMIT;
    return count > 0 || reply_syntax_error(errors);
}

static bool parse_scan(struct scan *scan, struct arguments arguments, unsigned range_count,
                       struct reply *errors)
{
    uint64_t cursor;
    bool valid = parse_cursor(arguments.items[1], &cursor);
    *scan = (struct scan){
        .past_the_end = cursor >> ACCESS_CURSOR_BITS >= range_count,
        .question.range = (range_id)(cursor >> ACCESS_CURSOR_BITS),
        .question.kind = ACCESS_SCAN,
        .question.key = SLICE("*"),
        .question.scan.cursor = cursor & ((UINT64_C(1) << ACCESS_CURSOR_BITS) - 1),
        .question.scan.limit = DEFAULT_LIMIT,
        .question.scan.types = VALUE_TYPE_ALL,
    };
    if (!valid)
        return reply_error(errors, "ERR invalid cursor");
    for (size_t i = 2; i < arguments.count; i += 2) {
        if (i + 1 == arguments.count)
            return reply_syntax_error(errors);
        if (!parse_scan_option(scan, arguments.items[i], arguments.items[i + 1], errors))
            return false;
    }
    return true;
}

static bool may_find_keys(const struct scan *scan)
{
    return scan->question.scan.types && !scan->past_the_end;
}

void all_keys_plan_scan(struct plan *plan, struct arguments arguments)
{
    struct scan scan;
    struct reply ignored = {0};
    if (parse_scan(&scan, arguments, plan->settings->node_count, &ignored) && may_find_keys(&scan))
        plan_access(plan, scan.question);
    buffer_free(&ignored.bytes);
}

/* Lists one page of a SCAN, and returns the client's next cursor. The keys that the transaction has
 * created in a range come with that range's last page. */
static uint64_t list_page(struct listing *listing, const struct call *call, struct access question)
{
    const struct scan_answer *page = &workspace_answer(call->workspace, question)->answer.scan;
    list_surviving(listing, call->workspace, page->keys, question.scan.types);
    if (page->next_cursor)
        return (uint64_t)question.range << ACCESS_CURSOR_BITS | page->next_cursor;
    list_created(listing, call->workspace, range_set_of(question.range), question.key,
                 question.scan.types);
    uint64_t next_range = question.range + 1U;
    return next_range < call->range_count ? next_range << ACCESS_CURSOR_BITS : 0;
}

bool all_keys_scan(const struct call *call)
{
    struct scan scan;
    if (!parse_scan(&scan, call->arguments, call->range_count, call->reply))
        return false;
    struct listing listing = {0};
    uint64_t next = may_find_keys(&scan) ? list_page(&listing, call, scan.question) : 0;
    struct digits digits;
    reply_array(call->reply, 2);
    reply_string(call->reply, arguments_format_integer((int64_t)next, &digits));
    put_listing(call->reply, &listing);
    return true;
}
