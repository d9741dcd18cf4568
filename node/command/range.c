#include "node/command/range.h"

#include "common/config/placement.h"
#include "common/protocol/limits.h"

struct pair {
    struct slice key;
    struct slice value;
};

struct pairs {
    struct pair *items;
    size_t count;
    size_t capacity;
};

/* The least key that comes after `key`. */
static struct slice successor(struct slice key, struct arena *arena)
{
    char *bytes = arena_alloc(arena, key.size + 1);
    slice_copy_to(key, bytes);
    return (struct slice){bytes, key.size + 1};
}

/* Makes the question start after the key `after`. If that is past every key with the prefix, the
 * result is empty. */
static void start_after(struct access *question, struct slice prefix, struct slice after,
                        struct arena *arena)
{
    if (slice_starts_with(after, prefix))
        question->key = successor(after, arena);
    else if (slice_compare(after, prefix) > 0)
        question->pairs.limit = 0;
}

static bool parse(struct access *question, struct arguments arguments, struct arena *arena,
                  struct reply *errors)
{
    struct slice prefix = arguments.items[1];
    const struct slice *after = NULL;
    int64_t count = INT64_MAX;
    for (size_t i = 2; i < arguments.count; i += 2) {
        if (i + 1 == arguments.count)
            return reply_syntax_error(errors);
        if (arguments_match(arguments.items[i], SLICE("after")))
            after = &arguments.items[i + 1];
        else if (!arguments_match(arguments.items[i], SLICE("count")))
            return reply_syntax_error(errors);
        else if (!arguments_parse_integer(arguments.items[i + 1], &count) || count < 0)
            return reply_not_an_integer(errors);
    }
    if (prefix.size > LIMIT_KEY_BYTES || (after && after->size > LIMIT_KEY_BYTES))
        return reply_limit(errors, LIMIT_KEY);

    *question =
        (struct access){.kind = ACCESS_RANGE,
                        .key = prefix,
                        .pairs = {.limit = (uint64_t)count, .prefix_size = (uint32_t)prefix.size}};
    if (after)
        start_after(question, prefix, *after, arena);
    return true;
}

void range_plan(struct plan *plan, struct arguments arguments)
{
    struct access question = {0};
    struct reply ignored = {0};
    if (parse(&question, arguments, plan->arena, &ignored) && question.pairs.limit) {
        range_set ranges = placement_locate_prefix(plan->settings, arguments.items[1]);
        RANGE_SET_EACH(range, ranges) {
            question.range = range;
            plan_access(plan, question);
        }
    }
    buffer_free(&ignored.bytes);
}

static void add_pair(struct pairs *pairs, struct pair pair)
{
    pairs->items = memory_grow(pairs->items, pairs->count, &pairs->capacity, sizeof pair);
    pairs->items[pairs->count++] = pair;
}

/* Adds the pairs that were found in one range, except for keys that the transaction has written
 * itself. */
static void add_found(struct pairs *pairs, struct workspace *workspace, struct slice found,
                      uint64_t limit)
{
    struct pair pair;
    while (limit && access_next_item(&found, &pair.key) && access_next_item(&found, &pair.value)) {
        const struct workspace_key *key =
            workspace->written.count ? workspace_find(workspace, pair.key) : NULL;
        if (!key || !key->in_written.list) {
            add_pair(pairs, pair);
            limit--;
        }
    }
}

static void add_written(struct pairs *pairs, struct workspace *workspace,
                        const struct access *question)
{
    uint64_t limit = question->pairs.limit;
    for (const struct row *row = workspace_written_from(workspace, question->key);
         limit && row && slice_starts_with(row->key, access_range_prefix(question));
         row = row->next[0]) {
        const struct workspace_key *key = workspace_find(workspace, row->key);
        if (key && key->in_written.list && key->present && workspace_type(key) == VALUE_STRING) {
            add_pair(pairs, (struct pair){row->key, key->value});
            limit--;
        }
    }
}

static int compare_pairs(const void *a, const void *b)
{
    return slice_compare(((const struct pair *)a)->key, ((const struct pair *)b)->key);
}

bool range_run(const struct call *call)
{
    struct workspace *workspace = call->workspace;
    struct access question = {0};
    if (!parse(&question, call->arguments, workspace->arena, call->reply))
        return false;

    /* Only the ranges that may hold such keys were asked. */
    struct pairs pairs = {0};
    for (; question.range < call->range_count && !workspace->flushalls; question.range++) {
        const struct access *asked = workspace_find_answer(workspace, question);
        if (asked)
            add_found(&pairs, workspace, asked->answer.pairs, question.pairs.limit);
    }
    add_written(&pairs, workspace, &question);
    if (pairs.count)
        qsort(pairs.items, pairs.count, sizeof *pairs.items, compare_pairs);

    size_t count = pairs.count < question.pairs.limit ? pairs.count : question.pairs.limit;
    assert(count == 0 || pairs.items);
    reply_array(call->reply, 2 * count);
    for (size_t i = 0; i < count && call->reply->bytes.size <= LIMIT_TXN_BYTES; i++) {
        reply_string(call->reply, pairs.items[i].key);
        reply_string(call->reply, pairs.items[i].value);
    }
    free(pairs.items);
    return true;
}
