/* Splits the line of an inline command into words, with the quoting rules of redis-cli. */
#pragma once

#include "common/util/buffer.h"

enum inline_parser_status {
    INLINE_FOUND,
    INLINE_END,
    INLINE_UNBALANCED, /* a quote is not closed, or no space follows it */
};

/* Takes one word off the front of `line`, and appends it to `out` without quotes or escapes. */
enum inline_parser_status inline_parser_next(struct slice *line, struct buffer *out);
