#include "sim/world/resp_reply.h"

#include <inttypes.h>

enum {
    DEEPEST = 8,
    MAX_DIGITS = 18,
};

bool resp_reply_parse_integer(struct slice text, int64_t *number)
{
    bool negative = slice_starts_with(text, SLICE("-"));
    struct slice digits = slice_skip(text, negative);
    if (digits.size == 0 || digits.size > MAX_DIGITS)
        return false;
    int64_t value = 0;
    for (size_t i = 0; i < digits.size; i++) {
        if (digits.data[i] < '0' || digits.data[i] > '9')
            return false;
        value = value * 10 + (digits.data[i] - '0');
    }
    *number = negative ? -value : value;
    return true;
}

static enum resp_reply_status read_value(struct slice *input, struct arena *arena,
                                         struct resp_reply *reply, unsigned depth);

static enum resp_reply_status read_string(struct slice *input, struct arena *arena,
                                          struct resp_reply *reply, size_t size)
{
    if (input->size < size + 2)
        return RESP_REPLY_UNFINISHED;
    if (!slice_starts_with(slice_skip(*input, size), SLICE("\r\n")))
        return RESP_REPLY_MALFORMED;
    *reply =
        (struct resp_reply){.kind = RESP_REPLY_STRING,
                            .text = arena_copy_slice(arena, (struct slice){input->data, size})};
    *input = slice_skip(*input, size + 2);
    return RESP_REPLY_WHOLE;
}

static enum resp_reply_status read_array(struct slice *input, struct arena *arena,
                                         struct resp_reply *reply, size_t count, unsigned depth)
{
    if (depth == DEEPEST)
        return RESP_REPLY_MALFORMED;
    if (count > input->size)
        return RESP_REPLY_UNFINISHED;
    struct resp_reply *items = arena_alloc(arena, count * sizeof *items);
    *reply = (struct resp_reply){.kind = RESP_REPLY_ARRAY, .items = items, .count = count};
    enum resp_reply_status status = RESP_REPLY_WHOLE;
    for (size_t i = 0; i < count && status == RESP_REPLY_WHOLE; i++)
        status = read_value(input, arena, &items[i], depth + 1);
    return status;
}

static enum resp_reply_status read_value(struct slice *input, struct arena *arena,
                                         struct resp_reply *reply, unsigned depth)
{
    const char *end = input->size ? memmem(input->data, input->size, "\r\n", 2) : NULL;
    if (!end)
        return RESP_REPLY_UNFINISHED;
    if (end == input->data)
        return RESP_REPLY_MALFORMED;
    char mark = input->data[0];
    struct slice line = {input->data + 1, (size_t)(end - input->data) - 1};
    *input = slice_skip(*input, line.size + 3);

    if (mark == '+' || mark == '-') {
        *reply = (struct resp_reply){.kind = mark == '+' ? RESP_REPLY_STATUS : RESP_REPLY_ERROR,
                                     .text = arena_copy_slice(arena, line)};
        return RESP_REPLY_WHOLE;
    }
    int64_t number = 0;
    if (!resp_reply_parse_integer(line, &number))
        return RESP_REPLY_MALFORMED;
    if (mark == ':') {
        *reply = (struct resp_reply){.kind = RESP_REPLY_INTEGER, .number = number};
        return RESP_REPLY_WHOLE;
    }
    if ((mark != '$' && mark != '*') || number < -1)
        return RESP_REPLY_MALFORMED;
    if (number == -1) {
        *reply = (struct resp_reply){.kind = RESP_REPLY_NIL};
        return RESP_REPLY_WHOLE;
    }
    return mark == '$' ? read_string(input, arena, reply, (size_t)number)
                       : read_array(input, arena, reply, (size_t)number, depth);
}

enum resp_reply_status resp_reply_read(struct slice *input, struct arena *arena,
                                       struct resp_reply *reply)
{
    struct slice rest = *input;
    enum resp_reply_status status = read_value(&rest, arena, reply, 0);
    if (status == RESP_REPLY_WHOLE)
        *input = rest;
    return status;
}

bool resp_reply_is_error(const struct resp_reply *reply, const char *word)
{
    size_t size = strlen(word);
    return reply->kind == RESP_REPLY_ERROR && slice_starts_with(reply->text, slice_of(word)) &&
           (reply->text.size == size || reply->text.data[size] == ' ');
}

bool resp_reply_is_ok(const struct resp_reply *reply)
{
    return reply->kind == RESP_REPLY_STATUS && slice_equal(reply->text, SLICE("OK"));
}

static void describe_bytes(struct slice bytes, struct buffer *out)
{
    for (size_t i = 0; i < bytes.size; i++) {
        unsigned char byte = (unsigned char)bytes.data[i];
        if (byte < ' ' || byte > '~')
            buffer_printf(out, "\\x%02x", byte);
        else
            buffer_append(out, &byte, 1);
    }
}

void resp_reply_describe(const struct resp_reply *reply, struct buffer *out)
{
    switch (reply->kind) {
    case RESP_REPLY_STATUS:
    case RESP_REPLY_ERROR:
        describe_bytes(reply->text, out);
        buffer_printf(out, "%s", "");
        break;
    case RESP_REPLY_INTEGER:
        buffer_printf(out, "%" PRId64, reply->number);
        break;
    case RESP_REPLY_STRING:
        buffer_printf(out, "\"");
        describe_bytes(reply->text, out);
        buffer_printf(out, "\"");
        break;
    case RESP_REPLY_NIL:
        buffer_printf(out, "nil");
        break;
    case RESP_REPLY_ARRAY:
        buffer_printf(out, "[");
        for (size_t i = 0; i < reply->count; i++) {
            buffer_printf(out, "%s", i ? ", " : "");
            resp_reply_describe(&reply->items[i], out);
        }
        buffer_printf(out, "]");
        break;
    }
}
