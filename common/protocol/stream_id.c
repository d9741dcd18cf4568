#include "common/protocol/stream_id.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    LONGEST_TEXT = 127 /* as in Redis */
};

bool stream_id_increment(struct stream_id *id)
{
    if (!stream_id_before(*id, STREAM_ID_GREATEST))
        return false;
    id->time += ++id->sequence == 0;
    return true;
}

bool stream_id_decrement(struct stream_id *id)
{
    if (!stream_id_before(STREAM_ID_LEAST, *id))
        return false;
    id->time -= id->sequence-- == 0;
    return true;
}

static bool parse_number(struct slice text, uint64_t *number)
{
    text = slice_skip(text, slice_starts_with(text, SLICE("+")));
    *number = 0;
    for (size_t i = 0; i < text.size; i++) {
        int digit = text.data[i] - '0';
        if (digit < 0 || digit > 9 || __builtin_mul_overflow(*number, 10, number) ||
            __builtin_add_overflow(*number, digit, number))
            return false;
    }
    return text.size > 0;
}

bool stream_id_parse(struct slice text, uint64_t missing_sequence, struct stream_id *id)
{
    if (text.size == 0 || text.size > LONGEST_TEXT)
        return false;
    const char *dash = memchr(text.data, '-', text.size);
    struct slice time = {text.data, dash ? (size_t)(dash - text.data) : text.size};
    id->sequence = missing_sequence;
    return parse_number(time, &id->time) &&
           (!dash || parse_number(slice_skip(text, time.size + 1), &id->sequence));
}

struct stream_id_name stream_id_name(struct stream_id id)
{
    struct stream_id_name name;
    snprintf(name.text, sizeof name.text, "%" PRIu64 "-%" PRIu64, id.time, id.sequence);
    return name;
}
