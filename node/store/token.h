/* The stored value of a ONCE token: a heading of 8 little-endian bytes, and then a payload (see
 * node/command/once.h). The heading's top two bits say what the rest of it is:
 *
 *   1  a *life*: how long to keep the token once it has committed. This form means the same on
 *      every node. Transactions, the log and backups carry it
 *   2  an *end*: the run time at which it expires. It has a meaning only on the node that stores it
 *   0  a time on some node's wall clock, as 0.1.0 wrote it. That is not trusted, so such a token
 *      gets the default life */
#pragma once

#include "common/util/buffer.h"
#include "common/util/clock.h"

#define TOKEN_HEADING_BYTES 8

/* As a life: that of the settings. */
#define TOKEN_DEFAULT_LIFE 0

struct token_heading {
    char bytes[TOKEN_HEADING_BYTES];
};

void token_encode(struct buffer *out, micros life, struct slice payload);

/* TOKEN_DEFAULT_LIFE if the value names none. */
micros token_life(struct slice value);

struct token_heading token_heading_of_end(micros end);

/* False if the value names none. */
bool token_end(struct slice value, micros *end);

/* The result points into `value`. */
struct slice token_payload(struct slice value);
