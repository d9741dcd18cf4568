#include "common/config/units.h"

#include <ctype.h>
#include <strings.h>

#include "common/config/text_file.h"

struct unit {
    const char *name;
    uint64_t worth;
};

static const struct unit durations[] = {
    {"ms", MILLISECOND},  {"s", SECOND},        {"m", 60 * SECOND},
    {"min", 60 * SECOND}, {"h", 3600 * SECOND}, {NULL, 0},
};

static const struct unit sizes[] = {
    {"", 1},      {"B", 1},        {"KiB", 1U << 10},  {"MiB", 1U << 20}, {"GiB", 1U << 30},
    {"kB", 1000}, {"MB", 1000000}, {"GB", 1000000000}, {NULL, 0},
};

bool units_is_word(struct slice text, const char *word)
{
    return text.size == strlen(word) &&
           (text.size == 0 || strncasecmp(text.data, word, text.size) == 0);
}

static struct slice take_digits(struct slice *text)
{
    struct slice digits = {text->data, 0};
    while (digits.size < text->size && isdigit((unsigned char)text->data[digits.size]))
        digits.size++;
    *text = slice_skip(*text, digits.size);
    return digits;
}

bool units_number(struct slice text, uint64_t *number)
{
    struct slice digits = take_digits(&text);
    *number = 0;
    for (size_t i = 0; i < digits.size; i++) {
        if (__builtin_mul_overflow(*number, 10, number) ||
            __builtin_add_overflow(*number, digits.data[i] - '0', number))
            return false;
    }
    return digits.size > 0 && text.size == 0;
}

static bool parse_with_unit(struct slice text, const struct unit *unit, uint64_t *result)
{
    uint64_t whole = 0;
    if (!units_number(take_digits(&text), &whole))
        return false;
    struct slice decimals = {0};
    if (slice_starts_with(text, SLICE("."))) {
        text = slice_skip(text, 1);
        decimals = take_digits(&text);
    }
    while (unit->name && !units_is_word(text_file_trim(text), unit->name))
        unit++;
    /* "65.536" bytes is more likely a thousands separator than a fraction. */
    if (!unit->name || (decimals.size > 0 && unit->worth == 1))
        return false;

    uint64_t fraction = 0;
    for (size_t i = decimals.size; i > 0; i--)
        fraction = (fraction + (uint64_t)(decimals.data[i - 1] - '0') * unit->worth) / 10;
    return !__builtin_mul_overflow(whole, unit->worth, result) &&
           !__builtin_add_overflow(*result, fraction, result);
}

bool units_duration(struct slice text, micros *duration)
{
    return parse_with_unit(text, durations, duration);
}

bool units_size(struct slice text, uint64_t *bytes)
{
    return parse_with_unit(text, sizes, bytes);
}

bool units_node(struct slice text, node_id *node)
{
    uint64_t number = 0;
    if (text.size < 2 || tolower((unsigned char)text.data[0]) != 'n' || text.data[1] == '0' ||
        !units_number(slice_skip(text, 1), &number) || number > MAX_NODES)
        return false;
    *node = (node_id)(number - 1);
    return true;
}
