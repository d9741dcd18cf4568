/* Splits the line of an inline command into words, with the quoting rules of redis-cli. */
#pragma once

#include "common/util/buffer.h"

enum words_status {
    WORDS_FOUND,
    WORDS_END,
    WORDS_UNBALANCED, /* a quote is not closed, or no space follows it */
};

/* Takes one word off the front of `line`, and appends it to `out` without quotes or escapes. */
enum words_status words_next(struct slice *line, struct buffer *out);
