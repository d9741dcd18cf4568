/* Checks that a ONCE token is kept for its whole life, from what a client sees and by the world's
 * true time. The client sends one token again and again, in a transaction that counts its own runs
 * and says when it was sent. */
#pragma once

#include <stdbool.h>

#include "common/util/clock.h"
#include "common/util/error.h"

/* One commit with the token. */
struct token_use {
    int64_t number; /* from 1; or 0 if there has been none */
    micros sent_at;
};

/* `seen` is what a reply showed at `now`, and `last` what the reply before it did. */
bool token_life_check(struct token_use last, struct token_use seen, micros life, micros now,
                      struct error *error);
