/* The words of one command, its name first. */
#pragma once

#include <stdint.h>

#include "common/util/arena.h"

struct arguments {
    const struct slice *items;
    size_t count;
};

/* Room for any 64-bit integer in decimal, with its sign. */
struct digits {
    char text[20];
};

/* Is `argument` this keyword, in either case? `keyword` is in lower case. */
static inline bool arguments_match(struct slice argument, struct slice keyword)
{
    if (argument.size != keyword.size)
        return false;
    for (size_t i = 0; i < argument.size; i++) {
        char letter = argument.data[i];
        if (letter >= 'A' && letter <= 'Z')
            letter += 'a' - 'A';
        if (letter != keyword.data[i])
            return false;
    }
    return true;
}

/* Reads an integer as strictly as Redis does: no plus sign, no space, no leading zero. */
bool arguments_parse_integer(struct slice text, int64_t *value);

/* The decimal form of `value`, which lives in `digits`. */
struct slice arguments_format_integer(int64_t value, struct digits *digits);

/* A copy of the list and of each argument, in `arena`. */
struct arguments arguments_copy(struct arguments arguments, struct arena *arena);
