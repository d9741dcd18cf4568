/* The stored value of a ONCE token: when it expires, then whatever its transaction left. */
#pragma once

#include "common/util/buffer.h"
#include "common/util/clock.h"

#define TOKEN_LIFETIME (SECOND * 60 * 60 * 24)

void token_encode(struct buffer *out, micros wall_now, struct slice payload);

bool token_has_expired(struct slice value, micros wall_now);

struct slice token_payload(struct slice value);
