#include "sim/world/answer.h"

#include <inttypes.h>

enum {
    DEEPEST = 8,
    MOST_DIGITS = 18,
};

bool answer_parse_integer(struct slice text, int64_t *number)
{
    bool negative = slice_starts_with(text, SLICE("-"));
    struct slice digits = slice_skip(text, negative);
    if (digits.size == 0 || digits.size > MOST_DIGITS)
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

static enum answer_status read_value(struct slice *input, struct arena *arena,
                                     struct answer *answer, unsigned depth);

static enum answer_status read_string(struct slice *input, struct arena *arena,
                                      struct answer *answer, size_t size)
{
    if (input->size < size + 2)
        return ANSWER_UNFINISHED;
    if (!slice_starts_with(slice_skip(*input, size), SLICE("\r\n")))
        return ANSWER_MALFORMED;
    *answer = (struct answer){.kind = ANSWER_STRING,
                              .text = arena_copy_slice(arena, (struct slice){input->data, size})};
    *input = slice_skip(*input, size + 2);
    return ANSWER_WHOLE;
}

static enum answer_status read_array(struct slice *input, struct arena *arena,
                                     struct answer *answer, size_t count, unsigned depth)
{
    if (depth == DEEPEST)
        return ANSWER_MALFORMED;
    if (count > input->size)
        return ANSWER_UNFINISHED;
    struct answer *items = arena_alloc(arena, count * sizeof *items);
    *answer = (struct answer){.kind = ANSWER_ARRAY, .items = items, .count = count};
    enum answer_status status = ANSWER_WHOLE;
    for (size_t i = 0; i < count && status == ANSWER_WHOLE; i++)
        status = read_value(input, arena, &items[i], depth + 1);
    return status;
}

static enum answer_status read_value(struct slice *input, struct arena *arena,
                                     struct answer *answer, unsigned depth)
{
    const char *end = input->size ? memmem(input->data, input->size, "\r\n", 2) : NULL;
    if (!end)
        return ANSWER_UNFINISHED;
    if (end == input->data)
        return ANSWER_MALFORMED;
    char mark = input->data[0];
    struct slice line = {input->data + 1, (size_t)(end - input->data) - 1};
    *input = slice_skip(*input, line.size + 3);

    if (mark == '+' || mark == '-') {
        *answer = (struct answer){.kind = mark == '+' ? ANSWER_STATUS : ANSWER_ERROR,
                                  .text = arena_copy_slice(arena, line)};
        return ANSWER_WHOLE;
    }
    int64_t number = 0;
    if (!answer_parse_integer(line, &number))
        return ANSWER_MALFORMED;
    if (mark == ':') {
        *answer = (struct answer){.kind = ANSWER_INTEGER, .number = number};
        return ANSWER_WHOLE;
    }
    if ((mark != '$' && mark != '*') || number < -1)
        return ANSWER_MALFORMED;
    if (number == -1) {
        *answer = (struct answer){.kind = ANSWER_NIL};
        return ANSWER_WHOLE;
    }
    return mark == '$' ? read_string(input, arena, answer, (size_t)number)
                       : read_array(input, arena, answer, (size_t)number, depth);
}

enum answer_status answer_read(struct slice *input, struct arena *arena, struct answer *answer)
{
    struct slice rest = *input;
    enum answer_status status = read_value(&rest, arena, answer, 0);
    if (status == ANSWER_WHOLE)
        *input = rest;
    return status;
}

bool answer_is_error(const struct answer *answer, const char *word)
{
    size_t size = strlen(word);
    return answer->kind == ANSWER_ERROR && slice_starts_with(answer->text, slice_of(word)) &&
           (answer->text.size == size || answer->text.data[size] == ' ');
}

bool answer_is_ok(const struct answer *answer)
{
    return answer->kind == ANSWER_STATUS && slice_equal(answer->text, SLICE("OK"));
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

void answer_describe(const struct answer *answer, struct buffer *out)
{
    switch (answer->kind) {
    case ANSWER_STATUS:
    case ANSWER_ERROR:
        describe_bytes(answer->text, out);
        buffer_printf(out, "%s", "");
        break;
    case ANSWER_INTEGER:
        buffer_printf(out, "%" PRId64, answer->number);
        break;
    case ANSWER_STRING:
        buffer_printf(out, "\"");
        describe_bytes(answer->text, out);
        buffer_printf(out, "\"");
        break;
    case ANSWER_NIL:
        buffer_printf(out, "nil");
        break;
    case ANSWER_ARRAY:
        buffer_printf(out, "[");
        for (size_t i = 0; i < answer->count; i++) {
            buffer_printf(out, "%s", i ? ", " : "");
            answer_describe(&answer->items[i], out);
        }
        buffer_printf(out, "]");
        break;
    }
}
