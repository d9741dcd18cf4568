#include "node/resp/arguments.h"

bool arguments_parse_integer(struct slice text, int64_t *value)
{
    bool negative = text.size && text.data[0] == '-';
    struct slice digits = slice_skip(text, negative);
    if (digits.size == 0 || (digits.data[0] == '0' && text.size > 1))
        return false;

    int64_t number = 0;
    for (size_t i = 0; i < digits.size; i++) {
        int digit = digits.data[i] - '0';
        if (digit < 0 || digit > 9 || __builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, negative ? -digit : digit, &number))
            return false;
    }
    *value = number;
    return true;
}

struct slice arguments_format_integer(int64_t value, struct digits *digits)
{
    uint64_t magnitude = value < 0 ? -(uint64_t)value : (uint64_t)value;
    size_t start = sizeof digits->text;
    do {
        digits->text[--start] = (char)('0' + magnitude % 10);
        magnitude /= 10;
    } while (magnitude);
    if (value < 0)
        digits->text[--start] = '-';
    return (struct slice){digits->text + start, sizeof digits->text - start};
}

struct arguments arguments_copy(struct arguments arguments, struct arena *arena)
{
    struct slice *items = arena_alloc(arena, arguments.count * sizeof *items);
    for (size_t i = 0; i < arguments.count; i++)
        items[i] = arena_copy_slice(arena, arguments.items[i]);
    return (struct arguments){items, arguments.count};
}
