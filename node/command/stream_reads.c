#include "node/command/stream_reads.h"

#include "common/protocol/limits.h"
#include "node/command/step.h"
#include "node/command/stream_range.h"
#include "node/command/streams.h"

static void put_entry(struct reply *reply, struct stream_entry entry)
{
    struct slice word;
    size_t count = 0;
    for (struct slice rest = entry.fields; access_next_item(&rest, &word);)
        count++;
    reply_array(reply, 2);
    reply_string(reply, slice_of(stream_id_name(entry.id).text));
    reply_array(reply, count);
    while (access_next_item(&entry.fields, &word))
        reply_string(reply, word);
}

/* Stops early once the reply is over the limit, since the caller will refuse it anyway. */
static void put_stream_range(struct reply *reply, struct stream_range range)
{
    reply_array(reply, range.count);
    for (struct slice bytes;
         reply->bytes.size <= LIMIT_TXN_BYTES && stream_range_next(&range, &bytes);)
        put_entry(reply, stream_format_entry(bytes));
}

/* XLEN */

/* Plans a read of only the stream's head. It also asks for an empty span of entries, because that
 * makes the command wait until earlier writes to the stream are decided, as every stream reader
 * must. */
static void plan_head(struct plan *plan, struct slice key)
{
    plan_key(plan, key, ACCESS_STREAM);
    stream_range_plan(plan, (struct stream_span){key, STREAM_ID_GREATEST, STREAM_ID_GREATEST}, 0);
}

void stream_reads_plan_length(struct plan *plan, struct arguments arguments)
{
    plan_head(plan, arguments.items[1]);
}

bool stream_reads_length(const struct call *call)
{
    const struct workspace_key *key = call_key(call, 1);
    if (!streams_check_type(call, key))
        return false;
    reply_integer(call->reply, key->stream ? (int64_t)key->stream->head.length : 0);
    return true;
}

/* XRANGE */

static bool parse_bound(struct slice text, bool is_start, struct stream_id *id,
                        struct reply *errors)
{
    if (slice_equal(text, SLICE("-")) || slice_equal(text, SLICE("+"))) {
        *id = text.data[0] == '-' ? STREAM_ID_LEAST : STREAM_ID_GREATEST;
        return true;
    }
    bool excluded = slice_starts_with(text, SLICE("("));
    if (!streams_parse_id(slice_skip(text, excluded), is_start ? 0 : UINT64_MAX, id, errors))
        return false;
    return !excluded || (is_start ? stream_id_increment(id) : stream_id_decrement(id)) ||
           reply_error(errors, "ERR invalid %s ID for the interval", is_start ? "start" : "end");
}

static bool parse_count(struct slice text, uint64_t *limit, struct reply *errors)
{
    int64_t count;
    if (!arguments_parse_integer(text, &count))
        return reply_not_an_integer(errors);
    *limit = count < 0 ? 0 : (uint64_t)count;
    return true;
}

static bool parse_range(struct arguments arguments, struct stream_span *span, uint64_t *limit,
                        struct reply *errors)
{
    span->key = arguments.items[1];
    *limit = UINT64_MAX;
    bool valid = parse_bound(arguments.items[2], true, &span->first, errors) &&
                 parse_bound(arguments.items[3], false, &span->last, errors);
    for (size_t i = 4; valid && i < arguments.count; i += 2) {
        valid = i + 1 < arguments.count && arguments_match(arguments.items[i], SLICE("count"))
                    ? parse_count(arguments.items[i + 1], limit, errors)
                    : reply_syntax_error(errors);
    }
    return valid;
}

void stream_reads_plan_range(struct plan *plan, struct arguments arguments)
{
    struct stream_span span;
    uint64_t limit;
    struct reply ignored = {0};
    if (parse_range(arguments, &span, &limit, &ignored)) {
        plan_key(plan, span.key, ACCESS_STREAM);
        stream_range_plan(plan, span, limit);
    }
    buffer_free(&ignored.bytes);
}

bool stream_reads_range(const struct call *call)
{
    struct stream_span span;
    uint64_t limit;
    if (!parse_range(call->arguments, &span, &limit, call->reply))
        return false;
    const struct workspace_key *key = call_key(call, 1);
    if (!streams_check_type(call, key))
        return false;
    if (!key->stream)
        reply_array(call->reply, 0);
    else if (limit == 0)
        reply_null_array(call->reply);
    else
        put_stream_range(call->reply, stream_range_open(call->workspace, key, span, limit));
    return true;
}

/* XREAD */

static bool parse_timeout(struct xread *xread, struct slice text, struct reply *errors)
{
    xread->blocks = true;
    if (!arguments_parse_integer(text, &xread->timeout_ms))
        return reply_error(errors, "ERR timeout is not an integer or out of range");
    return xread->timeout_ms >= 0 || reply_error(errors, "ERR timeout is negative");
}

static bool parse_streams(struct xread *xread, struct arguments rest, struct reply *errors)
{
    if (rest.count % 2)
        return reply_error(errors, "ERR Unbalanced XREAD list of streams: for each stream key an "
                                   "ID or '$' must be specified.");
    xread->count = rest.count / 2;
    xread->keys = rest.items;
    xread->ids = rest.items + xread->count;
    xread->limit = xread->limit ? xread->limit : UINT64_MAX;
    for (size_t i = 0; i < xread->count; i++) {
        if (xread->keys[i].size > LIMIT_KEY_BYTES)
            return reply_limit(errors, LIMIT_KEY);
    }
    return xread->count <= LIMIT_TXN_COMMANDS || reply_limit(errors, LIMIT_COMMANDS);
}

static bool refuse_for_groups(const char *option, struct reply *errors)
{
    return reply_error(
        errors, "ERR The %s option is only supported by XREADGROUP. You called XREAD instead.",
        option);
}

bool stream_reads_parse(struct xread *xread, struct arguments arguments, struct reply *errors)
{
    *xread = (struct xread){0};
    for (size_t i = 1; i < arguments.count; i += 2) {
        struct slice word = arguments.items[i];
        struct arguments rest = {arguments.items + i + 1, arguments.count - i - 1};
        bool valid;
        if (rest.count && arguments_match(word, SLICE("streams")))
            return parse_streams(xread, rest, errors);
        if (rest.count && arguments_match(word, SLICE("block")))
            valid = parse_timeout(xread, rest.items[0], errors);
        else if (rest.count && arguments_match(word, SLICE("count")))
            valid = parse_count(rest.items[0], &xread->limit, errors);
        else if (rest.count > 1 && arguments_match(word, SLICE("group")))
            valid = refuse_for_groups("GROUP", errors);
        else if (arguments_match(word, SLICE("noack")))
            valid = refuse_for_groups("NOACK", errors);
        else
            valid = reply_syntax_error(errors);
        if (!valid)
            return false;
    }
    return reply_syntax_error(errors);
}

bool stream_reads_span(const struct xread *xread, size_t index, struct stream_span *span)
{
    *span = (struct stream_span){.key = xread->keys[index], .last = STREAM_ID_GREATEST};
    return stream_id_parse(xread->ids[index], 0, &span->first) && stream_id_increment(&span->first);
}

void stream_reads_plan_read(struct plan *plan, struct arguments arguments)
{
    struct xread xread;
    struct reply ignored = {0};
    bool valid = stream_reads_parse(&xread, arguments, &ignored);
    buffer_free(&ignored.bytes);
    for (size_t i = 0; valid && i < xread.count; i++) {
        struct stream_span span;
        if (stream_reads_span(&xread, i, &span)) {
            plan_key(plan, span.key, ACCESS_STREAM);
            stream_range_plan(plan, span, xread.limit);
        } else {
            plan_head(plan, span.key);
        }
    }
}

static bool check_stream(const struct call *call, struct slice key, struct slice id)
{
    if (!streams_check_type(call, workspace_get(call->workspace, key)))
        return false;
    if (slice_equal(id, SLICE(">")))
        return reply_error(call->reply, "ERR The > ID can be specified only when calling "
                                        "XREADGROUP using the GROUP <group> <consumer> option.");
    return slice_equal(id, SLICE("$")) ||
           streams_parse_id(id, 0, &(struct stream_id){0}, call->reply);
}

/* Writes the XREAD to try later. Each "$" becomes the stream's last id, so that the next try sees
 * every entry that is added from now on. */
static void put_retry_step(const struct call *call, const struct xread *xread)
{
    struct arena *arena = call->workspace->arena;
    size_t count = call->arguments.count;
    struct slice *words = arena_copy(arena, call->arguments.items, count * sizeof *words);
    for (size_t i = 0; i < xread->count; i++) {
        if (!slice_equal(xread->ids[i], SLICE("$")))
            continue;
        const struct pending_stream *stream =
            workspace_get(call->workspace, xread->keys[i])->stream;
        struct stream_id_name last = stream_id_name(stream ? stream->head.last : STREAM_ID_LEAST);
        words[count - xread->count + i] = arena_copy_slice(arena, slice_of(last.text));
    }
    step_write(&call->reply->bytes, STEP_COMMAND, (struct arguments){words, count});
}

/* Returns how many of the streams had entries to report. */
static size_t put_streams(const struct call *call, const struct xread *xread, struct reply *found)
{
    size_t count = 0;
    for (size_t i = 0; i < xread->count && found->bytes.size <= LIMIT_TXN_BYTES; i++) {
        const struct workspace_key *key = workspace_get(call->workspace, xread->keys[i]);
        struct stream_span span;
        if (!key->stream || !stream_reads_span(xread, i, &span))
            continue;
        struct stream_range range = stream_range_open(call->workspace, key, span, xread->limit);
        if (range.count) {
            reply_pair(found);
            reply_string(found, span.key);
            put_stream_range(found, range);
            count++;
        }
    }
    return count;
}

bool stream_reads_read(const struct call *call)
{
    struct xread xread;
    if (!stream_reads_parse(&xread, call->arguments, call->reply))
        return false;
    for (size_t i = 0; i < xread.count; i++) {
        if (!check_stream(call, xread.keys[i], xread.ids[i]))
            return false;
    }
    struct reply found = {.resp3 = call->reply->resp3, .portable = call->reply->portable};
    size_t count = put_streams(call, &xread, &found);
    if (count)
        reply_pairs(call->reply, count);
    else if (xread.blocks && call->may_block)
        put_retry_step(call, &xread);
    else
        reply_null_array(call->reply);
    buffer_append_slice(&call->reply->bytes, buffer_slice(&found.bytes));
    buffer_free(&found.bytes);
    return true;
}
