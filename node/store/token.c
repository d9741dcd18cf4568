#include "node/store/token.h"

#include <assert.h>

enum {
    EXPIRY_BYTES = 8
};

void token_encode(struct buffer *out, micros wall_now, struct slice payload)
{
    unsigned char expiry[EXPIRY_BYTES];
    for (size_t i = 0; i < EXPIRY_BYTES; i++)
        expiry[i] = (unsigned char)((wall_now + TOKEN_LIFETIME) >> (8 * i));
    buffer_append(out, expiry, sizeof expiry);
    buffer_append_slice(out, payload);
}

bool token_has_expired(struct slice value, micros wall_now)
{
    assert(value.size >= EXPIRY_BYTES);
    micros expiry = 0;
    for (size_t i = 0; i < EXPIRY_BYTES; i++)
        expiry |= (micros)(unsigned char)value.data[i] << (8 * i);
    return expiry <= wall_now;
}

struct slice token_payload(struct slice value)
{
    assert(value.size >= EXPIRY_BYTES);
    return slice_skip(value, EXPIRY_BYTES);
}
