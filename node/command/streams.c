#include "node/command/streams.h"

#include "common/config/placement.h"
#include "common/protocol/limits.h"
#include "node/command/stream_range.h"

enum trimming {
    TRIM_NONE,
    TRIM_BY_LENGTH,
    TRIM_BY_ID,
};

enum numbering {
    NUMBER_BY_CLOCK, /* "*" */
    NUMBER_SEQUENCE, /* "5-*" */
    NUMBER_AS_GIVEN,
};

struct stream_change {
    enum trimming trimming;
    bool approximate;
    int64_t max_length;
    struct stream_id min_id;
    bool has_limit;
    int64_t trim_limit; /* or 0 */

    /* XADD */
    bool no_mkstream;
    enum numbering numbering;
    struct stream_id id;
    size_t first_field;
};

bool streams_parse_id(struct slice text, uint64_t missing_sequence, struct stream_id *id,
                      struct reply *errors)
{
    return stream_id_parse(text, missing_sequence, id) ||
           reply_error(errors, "ERR Invalid stream ID specified as stream command argument");
}

bool streams_check_type(const struct call *call, const struct workspace_key *key)
{
    return !key->present || key->stream || reply_wrong_type(call->reply);
}

static bool parse_amount(struct slice text, const char *option, int64_t *amount,
                         struct reply *errors)
{
    if (!arguments_parse_integer(text, amount))
        return reply_not_an_integer(errors);
    return *amount >= 0 || reply_error(errors, "ERR The %s argument must be >= 0.", option);
}

/* `*at` is the index of MAXLEN or MINID, which must not be the last argument. It is advanced to the
 * index of the threshold. */
static bool parse_threshold(struct stream_change *change, struct arguments arguments, size_t *at,
                            struct reply *errors)
{
    if (change->trimming != TRIM_NONE)
        return reply_error(errors, "ERR syntax error, MAXLEN and MINID options at the same time "
                                   "are not compatible");
    bool by_length = arguments_match(arguments.items[(*at)++], SLICE("maxlen"));
    change->trimming = by_length ? TRIM_BY_LENGTH : TRIM_BY_ID;
    if (*at + 1 < arguments.count) {
        change->approximate = slice_equal(arguments.items[*at], SLICE("~"));
        *at += change->approximate || slice_equal(arguments.items[*at], SLICE("="));
    }
    return by_length ? parse_amount(arguments.items[*at], "MAXLEN", &change->max_length, errors)
                     : streams_parse_id(arguments.items[*at], 0, &change->min_id, errors);
}

static bool parse_new_id(struct stream_change *change, struct slice text, struct reply *errors)
{
    if (slice_equal(text, SLICE("*")))
        return true;
    bool open = text.size > 2 && slice_equal(slice_skip(text, text.size - 2), SLICE("-*")) &&
                !memchr(text.data, '-', text.size - 2);
    change->numbering = open ? NUMBER_SEQUENCE : NUMBER_AS_GIVEN;
    text.size -= open ? 2 : 0;
    return streams_parse_id(text, 0, &change->id, errors);
}

static bool check_trimming(const struct stream_change *change, bool adds, struct reply *errors)
{
    if (change->trim_limit && change->trimming == TRIM_NONE)
        return reply_error(errors, "ERR syntax error, LIMIT cannot be used without specifying a "
                                   "trimming strategy");
    if (!adds && change->trimming == TRIM_NONE)
        return reply_error(errors,
                           "ERR syntax error, XTRIM must be called with a trimming strategy");
    return !change->has_limit || change->approximate ||
           reply_error(errors,
                       "ERR syntax error, LIMIT cannot be used without the special ~ option");
}

static bool parse_change(struct stream_change *change, struct arguments arguments, bool adds,
                         struct reply *errors)
{
    *change = (struct stream_change){0};
    bool valid = true;
    for (size_t i = 2; valid && i < arguments.count && !change->first_field; i++) {
        struct slice word = arguments.items[i];
        bool has_more = i + 1 < arguments.count;
        if (has_more &&
            (arguments_match(word, SLICE("maxlen")) || arguments_match(word, SLICE("minid")))) {
            valid = parse_threshold(change, arguments, &i, errors);
        } else if (has_more && arguments_match(word, SLICE("limit"))) {
            change->has_limit = true;
            valid = parse_amount(arguments.items[++i], "LIMIT", &change->trim_limit, errors);
        } else if (!adds) {
            valid = reply_syntax_error(errors);
        } else if (arguments_match(word, SLICE("nomkstream"))) {
            change->no_mkstream = true;
        } else {
            change->first_field = i + 1;
            valid = parse_new_id(change, word, errors);
        }
    }
    return valid && check_trimming(change, adds, errors);
}

static bool parse_add(struct stream_change *change, struct arguments arguments,
                      struct reply *errors)
{
    if (!parse_change(change, arguments, true, errors))
        return false;
    size_t words = change->first_field ? arguments.count - change->first_field : 0;
    if (words == 0 || words % 2)
        return reply_wrong_arity(errors, "xadd");
    return change->numbering != NUMBER_AS_GIVEN || stream_id_before(STREAM_ID_LEAST, change->id) ||
           reply_error(errors, "ERR The ID specified in XADD must be greater than 0-0");
}

static struct stream_span span_from(struct slice key, struct stream_id first)
{
    return (struct stream_span){key, first, STREAM_ID_GREATEST};
}

static void plan_change(struct plan *plan, struct slice key, const struct stream_change *change)
{
    plan_key(plan, key, ACCESS_STREAM | ACCESS_WRITE);
    if (change->trimming == TRIM_BY_ID)
        stream_range_plan(plan, span_from(key, change->min_id), 0);
    plan->trims |= change->trimming != TRIM_NONE;
}

void streams_plan_add(struct plan *plan, struct arguments arguments)
{
    struct stream_change change;
    struct reply ignored = {0};
    if (parse_add(&change, arguments, &ignored))
        plan_change(plan, arguments.items[1], &change);
    buffer_free(&ignored.bytes);
}

void streams_plan_trim(struct plan *plan, struct arguments arguments)
{
    struct stream_change change;
    struct reply ignored = {0};
    if (parse_change(&change, arguments, false, &ignored))
        plan_change(plan, arguments.items[1], &change);
    buffer_free(&ignored.bytes);
}

/* Returns how many entries it removed. */
static uint64_t trim(struct workspace *workspace, struct workspace_key *key,
                     const struct stream_change *change)
{
    struct pending_stream stream = *key->stream;
    uint64_t kept = change->trimming == TRIM_BY_LENGTH ? (uint64_t)change->max_length : UINT64_MAX;
    if (change->trimming == TRIM_BY_ID) {
        struct stream_span span = span_from(workspace_user_key(key), change->min_id);
        kept = stream_range_open(workspace, key, span, 0).count_to_end;
    }
    uint64_t removed = stream.head.length > kept ? stream.head.length - kept : 0;
    if (change->trim_limit && removed > (uint64_t)change->trim_limit)
        removed = (uint64_t)change->trim_limit;
    stream.head.length -= removed;
    if (removed)
        workspace_set_stream(workspace, key, &stream);
    return removed;
}

static bool choose_id(const struct call *call, struct stream_change *change, struct stream_id last)
{
    struct stream_id next = last;
    if (!stream_id_increment(&next))
        return reply_error(call->reply, "ERR The stream has exhausted the last possible ID, unable "
                                        "to add more items");
    if (change->numbering == NUMBER_BY_CLOCK) {
        struct stream_id now = {call->wall_now / MILLISECOND, 0};
        change->id = stream_id_before(now, next) ? next : now;
    } else if (change->numbering == NUMBER_SEQUENCE && change->id.time == next.time) {
        change->id = next;
    }
    return stream_id_before(last, change->id) ||
           reply_error(call->reply, "ERR The ID specified in XADD is equal or smaller than the "
                                    "target stream top item");
}

static struct slice encode_entry(const struct call *call, const struct stream_change *change)
{
    struct buffer bytes = {0};
    stream_format_put_id(&bytes, change->id);
    for (size_t i = change->first_field; i < call->arguments.count; i++)
        access_add_item(&bytes, call->arguments.items[i]);
    struct slice entry = arena_copy_slice(call->workspace->arena, buffer_slice(&bytes));
    buffer_free(&bytes);
    return entry;
}

bool streams_add(const struct call *call)
{
    struct stream_change change;
    if (!parse_add(&change, call->arguments, call->reply))
        return false;
    struct workspace_key *key = call_key(call, 1);
    if (!streams_check_type(call, key))
        return false;
    if (!key->stream && change.no_mkstream) {
        reply_null(call->reply);
        return true;
    }
    struct pending_stream stream = key->stream ? *key->stream : (struct pending_stream){0};
    if (!choose_id(call, &change, stream.head.last))
        return false;
    struct slice bytes = encode_entry(call, &change);
    if (bytes.size > LIMIT_ENTRY_BYTES)
        return reply_limit(call->reply, LIMIT_ENTRY);
    pending_stream_add(&stream, bytes, call->workspace->arena);
    workspace_set_stream(call->workspace, key, &stream);
    trim(call->workspace, key, &change);
    reply_string(call->reply, slice_of(stream_id_name(change.id).text));
    return true;
}

bool streams_trim(const struct call *call)
{
    struct stream_change change;
    if (!parse_change(&change, call->arguments, false, call->reply))
        return false;
    struct workspace_key *key = call_key(call, 1);
    if (!streams_check_type(call, key))
        return false;
    reply_integer(call->reply, key->stream ? (int64_t)trim(call->workspace, key, &change) : 0);
    return true;
}

void streams_plan_move(struct plan *plan, struct slice from)
{
    if (placement_scheduler(plan->settings, from) == SCHEDULER_2PL)
        stream_range_plan(plan, span_from(from, STREAM_ID_LEAST), LIMIT_MOVED_ENTRIES);
}

bool streams_move(const struct call *call, struct workspace_key *from, struct workspace_key *to)
{
    struct workspace *workspace = call->workspace;
    struct pending_stream moved = *from->stream;
    if (moved.head.length > LIMIT_MOVED_ENTRIES)
        return reply_limit(call->reply, LIMIT_MOVED);

    /* Entries that are stored on the node are copied into the pending stream, so a second RENAME
     * in the same transaction has nothing left to copy. */
    if (pending_stream_stored_length(&moved)) {
        struct stream_span all = span_from(workspace_user_key(from), STREAM_ID_LEAST);
        /* The entries were not planned if the keyspace is not under 2pl. It can still hold a stream
         * from before its scheduler was changed. */
        if (!stream_range_was_planned(workspace, from, all, LIMIT_MOVED_ENTRIES))
            return reply_error(call->reply, "RULE streams need the 2pl scheduler, and %s is one",
                               slice_quote(all.key).text);
        struct stream_range range = stream_range_open(workspace, from, all, LIMIT_MOVED_ENTRIES);
        moved = (struct pending_stream){0};
        for (struct slice bytes; stream_range_next(&range, &bytes);)
            pending_stream_add(&moved, bytes, workspace->arena);
        moved.head.last = from->stream->head.last;
    }
    moved.published = moved.added_count - moved.head.length;
    workspace_set_stream(workspace, to, &moved);
    workspace_delete(workspace, from);
    return true;
}
