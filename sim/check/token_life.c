#include "sim/check/token_life.h"

#include <inttypes.h>

bool token_life_check(struct token_use last, struct token_use seen, micros life, micros now,
                      struct error *error)
{
    if (seen.number < last.number || (seen.number == last.number && seen.sent_at != last.sent_at))
        return error_set(error, "exactly once: a token no longer gives the reply of its last use");

    /* A use commits after it is sent, and each later one must wait out a life. */
    int64_t lives = seen.number - (last.number ? last.number : 1);
    if (lives > 0 && now - last.sent_at < (micros)lives * life)
        return error_set(error,
                         "token life: a token with a life of %" PRIu64 " ms was used %" PRId64
                         " times in %" PRIu64 " ms",
                         life / MILLISECOND, lives + 1, (now - last.sent_at) / MILLISECOND);
    return true;
}
