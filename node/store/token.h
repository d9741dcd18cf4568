/* The stored value of a ONCE token: its expiry time in 8 little-endian bytes, and then a payload
 * (see node/command/once.h). */
#pragma once

#include "common/util/buffer.h"
#include "common/util/clock.h"

#define TOKEN_LIFETIME (SECOND * 60 * 60 * 24)

/* Appends a value that expires TOKEN_LIFETIME after `wall_now`. */
void token_encode(struct buffer *out, micros wall_now, struct slice payload);

bool token_has_expired(struct slice value, micros wall_now);

/* The result points into `value`. */
struct slice token_payload(struct slice value);
