#include "node/store/token.h"

#include <assert.h>
#include <endian.h>

enum form {
    FORM_LIFE = 1,
    FORM_END = 2,
};

#define TIME_BITS 62
#define MAX_TIME (((micros)1 << TIME_BITS) - 1)

static struct token_heading make_heading(enum form form, micros time)
{
    uint64_t number = htole64((uint64_t)form << TIME_BITS | clock_earlier(time, MAX_TIME));
    struct token_heading heading;
    memcpy(heading.bytes, &number, sizeof number);
    return heading;
}

/* False if it has another form. */
static bool read_heading(struct slice value, enum form form, micros *time)
{
    uint64_t number;
    assert(value.size >= TOKEN_HEADING_BYTES);
    memcpy(&number, value.data, sizeof number);
    number = le64toh(number);
    *time = number & MAX_TIME;
    return number >> TIME_BITS == form;
}

void token_encode(struct buffer *out, micros life, struct slice payload)
{
    buffer_append(out, make_heading(FORM_LIFE, life).bytes, TOKEN_HEADING_BYTES);
    buffer_append_slice(out, payload);
}

micros token_life(struct slice value)
{
    micros life;
    return read_heading(value, FORM_LIFE, &life) ? life : TOKEN_DEFAULT_LIFE;
}

struct token_heading token_heading_of_end(micros end)
{
    return make_heading(FORM_END, end);
}

bool token_end(struct slice value, micros *end)
{
    return read_heading(value, FORM_END, end);
}

struct slice token_payload(struct slice value)
{
    assert(value.size >= TOKEN_HEADING_BYTES);
    return slice_skip(value, TOKEN_HEADING_BYTES);
}
