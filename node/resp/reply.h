/* Writes RESP. A type that only RESP3 has takes the form that Redis gives it in RESP2. */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"

/* A zeroed reply is empty and speaks RESP2. Its owner frees `bytes`. */
struct reply {
    struct buffer bytes;
    bool resp3;

    /* Set if the reply is to be stored, and later converted by reply_translate for a client of
     * either protocol. It is then RESP3, with three extra types for replies that are the same in
     * RESP3 but differ in RESP2. */
    bool portable;
};

void reply_ok(struct reply *reply);
void reply_status(struct reply *reply, struct slice line);
void reply_integer(struct reply *reply, int64_t value);
void reply_string(struct reply *reply, struct slice value);
void reply_null(struct reply *reply);
void reply_null_array(struct reply *reply);

/* Text for people to read: a verbatim string in RESP3. */
void reply_text(struct reply *reply, struct slice text);

/* Each is followed by its elements; a map by a key and a value for each of `count`. */
void reply_array(struct reply *reply, size_t count);
void reply_set(struct reply *reply, size_t count);
void reply_map(struct reply *reply, size_t count);

/* A map that RESP2 gives as an array of pairs. Each key comes after a reply_pair. */
void reply_pairs(struct reply *reply, size_t count);
void reply_pair(struct reply *reply);

/* One key of a map, and its value. */
void reply_field(struct reply *reply, const char *name, const char *value);

/* An error, whose text starts with its code in capitals. Control bytes become spaces, so the text
 * may quote a client's input. Like the errors below it returns false, for `return
 * reply_error(...)`. */
__attribute__((format(printf, 2, 3))) bool reply_error(struct reply *reply, const char *format,
                                                       ...);

/* An error repeats at most this much of a client's text, as in Redis. */
#define REPLY_MAX_ECHOED 128

/* The precision to give "%.*s" when an error repeats `text`. */
static inline int reply_echoed_size(struct slice text)
{
    return text.size < REPLY_MAX_ECHOED ? (int)text.size : REPLY_MAX_ECHOED;
}

bool reply_syntax_error(struct reply *reply);
bool reply_not_an_integer(struct reply *reply);
bool reply_wrong_type(struct reply *reply);
bool reply_wrong_arity(struct reply *reply, const char *command);

/* Refuses by name an option that Redis has and troth lacks. */
bool reply_unsupported(struct reply *reply, const char *command, struct slice option);

enum limit {
    LIMIT_KEY,
    LIMIT_PATTERN,
    LIMIT_LABEL,
    LIMIT_VALUE,
    LIMIT_ENTRY,
    LIMIT_MOVED,
    LIMIT_COMMANDS,
    LIMIT_SENT,
    LIMIT_READ,
    LIMIT_WRITTEN,
    LIMIT_REPLY,
    LIMIT_INLINE,
};

/* The LIMIT error for exceeding `limit`. */
bool reply_limit(struct reply *reply, enum limit limit);

/* What was written since `bytes.size` was `mark`. It lasts until the next write. */
struct slice reply_since(const struct reply *reply, size_t mark);

/* The text of an error reply, without its framing. Empty for any other reply. */
struct slice reply_error_text(struct slice bytes);

/* Appends replies that were written in RESP3. False if they are malformed. */
bool reply_translate(struct reply *reply, struct slice resp3);
