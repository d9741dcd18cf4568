/* A RESP2 reply, as a client reads it. */
#pragma once

#include <stdint.h>

#include "common/util/arena.h"
#include "common/util/buffer.h"

enum answer_kind {
    ANSWER_STATUS,
    ANSWER_ERROR,
    ANSWER_INTEGER,
    ANSWER_STRING,
    ANSWER_NIL, /* a null string or a null array */
    ANSWER_ARRAY,
};

struct answer {
    enum answer_kind kind;
    struct slice text;
    int64_t number;
    const struct answer *items;
    size_t count;
};

enum answer_status {
    ANSWER_WHOLE,
    ANSWER_UNFINISHED,
    ANSWER_MALFORMED,
};

/* Takes one whole reply off the front of `input`, and copies it to `arena`. */
enum answer_status answer_read(struct slice *input, struct arena *arena, struct answer *answer);

/* Whether it is an error whose first word is `word`. */
bool answer_is_error(const struct answer *answer, const char *word);

bool answer_is_ok(const struct answer *answer);

/* Appends it as one line: OK, 5, "text", nil, [5, "text"], RETRY and its reason. */
void answer_describe(const struct answer *answer, struct buffer *out);

/* A whole slice as a decimal number, perhaps negative. */
bool answer_parse_integer(struct slice text, int64_t *number);
