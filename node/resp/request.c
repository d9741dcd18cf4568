#include "node/resp/request.h"

#include "common/protocol/limits.h"
#include "common/util/memory.h"
#include "node/resp/inline_parser.h"

enum {
    LINE_END = sizeof "\r\n" - 1,
    LONGEST_HEADER = sizeof "$-9223372036854775808\r\n" - 1,
    SHORTEST_STRING = sizeof "$0\r\n\r\n" - 1,
    PREAUTH_MAX_STRINGS = 10,
    PREAUTH_MAX_STRING_BYTES = 16 * 1024,
    KEPT_ITEMS = 1024,

    /* A request that is too large is read to its end and dropped, since most clients read the error
     * only after they have sent everything. Beyond this size, which Redis refuses too, the
     * connection is closed instead. */
    MAX_DROPPED_BYTES = 512 * 1024 * 1024,
};

/* One call of request_parse. In its steps, REQUEST_READY means that the step is done. */
struct parse {
    struct resp_request *request;
    struct slice *input;
    struct request_rules rules;
    struct reply *errors;
};

static enum request_status broken(const struct parse *parse, const char *why)
{
    reply_error(parse->errors, "ERR Protocol error: %s", why);
    return REQUEST_BROKEN;
}

static enum request_status exceed(const struct parse *parse, enum limit limit, bool can_drop)
{
    reply_limit(parse->errors, limit);
    parse->request->dropping = true;
    return can_drop ? REQUEST_REFUSED : REQUEST_BROKEN;
}

static void add_item(struct resp_request *request, size_t offset, size_t size)
{
    if (request->count == request->capacity) {
        request->items =
            memory_grow(request->items, request->count, &request->capacity, sizeof(struct slice));
        request->offsets = memory_resize(request->offsets, request->capacity * sizeof(uint32_t));
    }
    request->offsets[request->count] = (uint32_t)offset;
    request->items[request->count++].size = size;
}

static struct slice item_at(const struct resp_request *request, const char *data, size_t index)
{
    return (struct slice){data + request->offsets[index], request->items[index].size};
}

/* Would the next item be a key that is too long, if it had this size? */
static bool is_long_key(const struct parse *parse, const char *data, size_t size)
{
    const struct resp_request *request = parse->request;
    return size > LIMIT_KEY_BYTES && request->count &&
           parse->rules.is_key(item_at(request, data, 0), request->count);
}

static void consume_scanned(const struct parse *parse)
{
    *parse->input = slice_skip(*parse->input, parse->request->scanned);
    parse->request->scanned = 0;
}

static enum request_status finish(const struct parse *parse, const char *data)
{
    struct resp_request *request = parse->request;
    for (size_t i = 0; i < request->count; i++)
        request->items[i] = item_at(request, data, i);
    request->arguments = (struct arguments){request->items, request->count};
    request->size = request->scanned;
    consume_scanned(parse);
    return REQUEST_READY;
}

static enum request_status split_line(const struct parse *parse, struct slice line)
{
    struct resp_request *request = parse->request;
    struct buffer *words = &request->unquoted;
    words->size = 0;
    const char *data = buffer_reserve(words, line.size);
    for (;;) {
        size_t start = words->size;
        enum inline_parser_status status = inline_parser_next(&line, words);
        if (status == INLINE_END)
            return finish(parse, data);
        if (status == INLINE_UNBALANCED)
            return broken(parse, "unbalanced quotes in request");
        if (is_long_key(parse, data, words->size - start)) {
            consume_scanned(parse);
            return exceed(parse, LIMIT_KEY, true);
        }
        add_item(request, start, words->size - start);
    }
}

static enum request_status parse_inline(const struct parse *parse)
{
    struct resp_request *request = parse->request;
    struct slice input = *parse->input;
    const char *end = memchr(input.data + request->scanned, '\n', input.size - request->scanned);
    size_t size = end ? (size_t)(end - input.data) : input.size;
    if (size > REQUEST_INLINE_BYTES)
        return exceed(parse, LIMIT_INLINE, false);
    request->scanned = end ? size + 1 : size;
    return end ? split_line(parse, (struct slice){input.data, size}) : REQUEST_PARTIAL;
}

/* Reads a line such as "$5", whose first byte is known to be there. */
static enum request_status parse_header(const struct parse *parse, const char *invalid,
                                        int64_t *number)
{
    struct slice rest = slice_skip(*parse->input, parse->request->scanned);
    size_t end = 1;
    while (end < rest.size && end < LONGEST_HEADER && rest.data[end] != '\n')
        end++;
    if (end == LONGEST_HEADER)
        return broken(parse, invalid);
    if (end == rest.size)
        return REQUEST_PARTIAL;
    if (rest.data[end - 1] != '\r' ||
        !arguments_parse_integer((struct slice){rest.data + 1, end - LINE_END}, number))
        return broken(parse, invalid);
    parse->request->scanned += end + 1;
    return REQUEST_READY;
}

static enum request_status parse_array_header(const struct parse *parse)
{
    int64_t count = 0;
    enum request_status status = parse_header(parse, "invalid multibulk length", &count);
    if (status != REQUEST_READY || count <= 0)
        return status;
    if (!parse->rules.authenticated && count > PREAUTH_MAX_STRINGS)
        return broken(parse, "unauthenticated multibulk length");
    if ((size_t)count > LIMIT_TXN_BYTES / SHORTEST_STRING)
        return exceed(parse, LIMIT_SENT, false);
    parse->request->missing = (size_t)count;
    return REQUEST_READY;
}

static enum request_status check_string_size(const struct parse *parse, size_t size)
{
    const struct resp_request *request = parse->request;
    if (!parse->rules.authenticated && size > PREAUTH_MAX_STRING_BYTES)
        return broken(parse, "unauthenticated bulk length");
    if (size > MAX_DROPPED_BYTES)
        return exceed(parse, LIMIT_VALUE, false);
    if (request->dropping)
        return REQUEST_READY;
    if (is_long_key(parse, parse->input->data, size))
        return exceed(parse, LIMIT_KEY, true);
    if (size > LIMIT_VALUE_BYTES)
        return exceed(parse, LIMIT_VALUE, true);
    if (request->scanned + size + LINE_END > LIMIT_TXN_BYTES)
        return exceed(parse, LIMIT_SENT, true);
    return REQUEST_READY;
}

static enum request_status parse_string_header(const struct parse *parse)
{
    struct resp_request *request = parse->request;
    if (request->scanned == parse->input->size)
        return REQUEST_PARTIAL;
    char type = parse->input->data[request->scanned];
    if (type != '$') {
        reply_error(parse->errors, "ERR Protocol error: expected '$', got '%c'", type);
        return REQUEST_BROKEN;
    }
    int64_t size = 0;
    enum request_status status = parse_header(parse, "invalid bulk length", &size);
    if (status != REQUEST_READY)
        return status;
    if (size < 0)
        return broken(parse, "invalid bulk length");
    request->in_string = true;
    request->string_size = (size_t)size;
    return check_string_size(parse, (size_t)size);
}

static enum request_status parse_string_body(const struct parse *parse)
{
    struct resp_request *request = parse->request;
    if (request->dropping) {
        size_t arrived = parse->input->size - request->scanned;
        size_t dropped = arrived < request->string_size ? arrived : request->string_size;
        request->string_size -= dropped;
        request->scanned += dropped;
        consume_scanned(parse);
    }
    size_t end = request->scanned + request->string_size;
    if (parse->input->size < end + LINE_END)
        return REQUEST_PARTIAL;
    if (memcmp(parse->input->data + end, "\r\n", LINE_END) != 0)
        return broken(parse, "a bulk string does not end where its length says");
    if (!request->dropping)
        add_item(request, request->scanned, request->string_size);
    request->scanned = end + LINE_END;
    request->in_string = false;
    request->missing--;
    return REQUEST_READY;
}

static enum request_status parse_strings(const struct parse *parse)
{
    struct resp_request *request = parse->request;
    while (request->missing) {
        enum request_status status =
            request->in_string ? parse_string_body(parse) : parse_string_header(parse);
        if (status != REQUEST_READY)
            return status;
    }
    if (request->dropping)
        request->count = 0;
    return finish(parse, parse->input->data);
}

enum request_status request_parse(struct resp_request *request, struct slice *input,
                                  struct request_rules rules, struct reply *errors)
{
    const struct parse parse = {request, input, rules, errors};
    if (request->missing)
        return parse_strings(&parse);

    if (request->capacity > KEPT_ITEMS)
        request_free(request);
    request->count = 0;
    request->dropping = false;
    if (input->size == 0)
        return REQUEST_PARTIAL;
    if (input->data[0] != '*')
        return parse_inline(&parse);
    enum request_status status = parse_array_header(&parse);
    return status == REQUEST_READY ? parse_strings(&parse) : status;
}

void request_free(struct resp_request *request)
{
    free(request->items);
    free(request->offsets);
    buffer_free(&request->unquoted);
    *request = (struct resp_request){0};
}
