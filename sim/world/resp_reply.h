/* A RESP2 reply, as a client reads it. */
#pragma once

#include <stdint.h>

#include "common/util/arena.h"
#include "common/util/buffer.h"

enum resp_reply_kind {
    RESP_REPLY_STATUS,
    RESP_REPLY_ERROR,
    RESP_REPLY_INTEGER,
    RESP_REPLY_STRING,
    RESP_REPLY_NIL, /* a null string or a null array */
    RESP_REPLY_ARRAY,
};

struct resp_reply {
    enum resp_reply_kind kind;
    struct slice text;
    int64_t number;
    const struct resp_reply *items;
    size_t count;
};

enum resp_reply_status {
    RESP_REPLY_WHOLE,
    RESP_REPLY_UNFINISHED,
    RESP_REPLY_MALFORMED,
};

/* Takes one whole reply off the front of `input`, and copies it to `arena`. */
enum resp_reply_status resp_reply_read(struct slice *input, struct arena *arena,
                                       struct resp_reply *reply);

/* Whether it is an error whose first word is `word`. */
bool resp_reply_is_error(const struct resp_reply *reply, const char *word);

bool resp_reply_is_ok(const struct resp_reply *reply);

/* Appends it as one line: OK, 5, "text", nil, [5, "text"], RETRY and its reason. */
void resp_reply_describe(const struct resp_reply *reply, struct buffer *out);

/* A whole slice as a decimal number, perhaps negative. */
bool resp_reply_parse_integer(struct slice text, int64_t *number);
