#include "node/resp/reply.h"

#include "node/resp/arguments.h"

#define LINE_END SLICE("\r\n")
#define TEXT_FORMAT SLICE("txt:")

/* The types that only a portable reply has. */
enum {
    MARK_NULL_ARRAY = '^',
    MARK_PAIRS = '&',
    MARK_PAIR = '@',
};

static void put_line(struct reply *reply, char type, struct slice line)
{
    buffer_append(&reply->bytes, &type, 1);
    buffer_append_slice(&reply->bytes, line);
    buffer_append_slice(&reply->bytes, LINE_END);
}

static void put_number(struct reply *reply, char type, int64_t number)
{
    struct digits digits;
    put_line(reply, type, arguments_format_integer(number, &digits));
}

static void put_blob(struct reply *reply, char type, struct slice prefix, struct slice body)
{
    put_number(reply, type, (int64_t)(prefix.size + body.size));
    buffer_reserve(&reply->bytes, prefix.size + body.size + LINE_END.size);
    buffer_append_slice(&reply->bytes, prefix);
    buffer_append_slice(&reply->bytes, body);
    buffer_append_slice(&reply->bytes, LINE_END);
}

void reply_ok(struct reply *reply)
{
    buffer_append_slice(&reply->bytes, SLICE("+OK\r\n"));
}

void reply_status(struct reply *reply, struct slice line)
{
    put_line(reply, '+', line);
}

void reply_integer(struct reply *reply, int64_t value)
{
    put_number(reply, ':', value);
}

void reply_string(struct reply *reply, struct slice value)
{
    put_blob(reply, '$', SLICE(""), value);
}

void reply_null(struct reply *reply)
{
    buffer_append_slice(&reply->bytes, reply->resp3 ? SLICE("_\r\n") : SLICE("$-1\r\n"));
}

void reply_null_array(struct reply *reply)
{
    if (reply->portable)
        put_number(reply, MARK_NULL_ARRAY, 0);
    else
        buffer_append_slice(&reply->bytes, reply->resp3 ? SLICE("_\r\n") : SLICE("*-1\r\n"));
}

void reply_text(struct reply *reply, struct slice text)
{
    if (reply->resp3)
        put_blob(reply, '=', TEXT_FORMAT, text);
    else
        reply_string(reply, text);
}

void reply_array(struct reply *reply, size_t count)
{
    put_number(reply, '*', (int64_t)count);
}

void reply_set(struct reply *reply, size_t count)
{
    put_number(reply, reply->resp3 ? '~' : '*', (int64_t)count);
}

void reply_map(struct reply *reply, size_t count)
{
    if (reply->resp3)
        put_number(reply, '%', (int64_t)count);
    else
        reply_array(reply, count * 2);
}

void reply_pairs(struct reply *reply, size_t count)
{
    if (reply->portable)
        put_number(reply, MARK_PAIRS, (int64_t)count);
    else
        put_number(reply, reply->resp3 ? '%' : '*', (int64_t)count);
}

void reply_pair(struct reply *reply)
{
    if (reply->portable)
        put_number(reply, MARK_PAIR, 0);
    else if (!reply->resp3)
        reply_array(reply, 2);
}

void reply_field(struct reply *reply, const char *name, const char *value)
{
    reply_string(reply, slice_of(name));
    reply_string(reply, slice_of(value));
}

bool reply_error(struct reply *reply, const char *format, ...)
{
    struct buffer *bytes = &reply->bytes;
    buffer_append_slice(bytes, SLICE("-"));
    size_t start = bytes->size;

    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(bytes, format, arguments);
    va_end(arguments);

    for (size_t i = start; i < bytes->size; i++) {
        if ((unsigned char)bytes->data[i] < ' ')
            bytes->data[i] = ' ';
    }
    buffer_append_slice(bytes, LINE_END);
    return false;
}

bool reply_syntax_error(struct reply *reply)
{
    return reply_error(reply, "ERR syntax error");
}

bool reply_not_an_integer(struct reply *reply)
{
    return reply_error(reply, "ERR value is not an integer or out of range");
}

bool reply_wrong_type(struct reply *reply)
{
    return reply_error(reply, "WRONGTYPE Operation against a key holding the wrong kind of value");
}

bool reply_wrong_arity(struct reply *reply, const char *command)
{
    return reply_error(reply, "ERR wrong number of arguments for '%s' command", command);
}

bool reply_unsupported(struct reply *reply, const char *command, struct slice option)
{
    return reply_error(reply, "ERR troth does not support the option %s of %s",
                       slice_quote(option).text, command);
}

bool reply_limit(struct reply *reply, enum limit limit)
{
    static const char *const texts[] = {
        [LIMIT_KEY] = "a key may have at most 4 KiB",
        [LIMIT_PATTERN] = "a key pattern may have at most 4 KiB",
        [LIMIT_LABEL] = "a name for a client may have at most 4 KiB",
        [LIMIT_VALUE] = "a value may have at most 16 MiB",
        [LIMIT_ENTRY] = "a stream's entry may have at most 32 MiB",
        [LIMIT_MOVED] = "RENAME moves a stream of at most 100,000 entries",
        [LIMIT_COMMANDS] = "a transaction may have at most 100,000 commands",
        [LIMIT_SENT] = "a transaction may have at most 64 MiB of commands",
        [LIMIT_READ] = "a transaction may read at most 64 MiB",
        [LIMIT_WRITTEN] = "a transaction may write at most 64 MiB",
        [LIMIT_REPLY] = "a transaction's reply may have at most 64 MiB",
        [LIMIT_INLINE] = "an inline command may have at most 64 KiB",
    };
    return reply_error(reply, "LIMIT %s", texts[limit]);
}

struct slice reply_since(const struct reply *reply, size_t mark)
{
    return slice_skip(buffer_slice(&reply->bytes), mark);
}

struct slice reply_error_text(struct slice bytes)
{
    if (bytes.size <= LINE_END.size || bytes.data[0] != '-')
        return SLICE("");
    return (struct slice){bytes.data + 1, bytes.size - 1 - LINE_END.size};
}

static bool translate_blob(struct reply *reply, char type, size_t size, struct slice *rest)
{
    if (rest->size < size + LINE_END.size)
        return false;
    struct slice body = {rest->data, size};
    *rest = slice_skip(*rest, size + LINE_END.size);
    if (type == '$')
        reply_string(reply, body);
    else if (slice_starts_with(body, TEXT_FORMAT))
        reply_text(reply, slice_skip(body, TEXT_FORMAT.size));
    else
        return false;
    return true;
}

/* Translates one element. Of an array, set or map that is just the header, so nesting needs no
 * recursion. */
static bool translate_line(struct reply *reply, char type, struct slice line, struct slice *rest)
{
    if (type == '+' || type == '-' || type == ':') {
        put_line(reply, type, line);
        return true;
    }
    if (type == '_') {
        reply_null(reply);
        return true;
    }
    int64_t count;
    if (!arguments_parse_integer(line, &count) || (uint64_t)count > rest->size)
        return false;
    if (type == '$' || type == '=')
        return translate_blob(reply, type, (size_t)count, rest);
    if (type == '*')
        reply_array(reply, (size_t)count);
    else if (type == '~')
        reply_set(reply, (size_t)count);
    else if (type == '%')
        reply_map(reply, (size_t)count);
    else if (type == MARK_NULL_ARRAY)
        reply_null_array(reply);
    else if (type == MARK_PAIRS)
        reply_pairs(reply, (size_t)count);
    else if (type == MARK_PAIR)
        reply_pair(reply);
    else
        return false;
    return true;
}

bool reply_translate(struct reply *reply, struct slice resp3)
{
    while (resp3.size) {
        const char *start = resp3.data;
        const char *end = memmem(start + 1, resp3.size - 1, LINE_END.data, LINE_END.size);
        if (!end)
            return false;
        struct slice line = {start + 1, (size_t)(end - start) - 1};
        resp3 = slice_skip(resp3, 1 + line.size + LINE_END.size);
        if (!translate_line(reply, *start, line, &resp3))
            return false;
    }
    return true;
}
