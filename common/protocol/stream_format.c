#include "common/protocol/stream_format.h"

void stream_format_put_number(struct buffer *out, uint64_t number)
{
    unsigned char bytes[STREAM_NUMBER_BYTES];
    for (size_t i = sizeof bytes; i-- > 0; number >>= 8)
        bytes[i] = (unsigned char)number;
    buffer_append(out, bytes, sizeof bytes);
}

uint64_t stream_format_take_number(struct slice *bytes)
{
    uint64_t number = 0;
    for (size_t i = 0; i < STREAM_NUMBER_BYTES && bytes->size; i++) {
        number = number << 8 | (unsigned char)bytes->data[0];
        *bytes = slice_skip(*bytes, 1);
    }
    return number;
}

void stream_format_put_id(struct buffer *out, struct stream_id id)
{
    stream_format_put_number(out, id.time);
    stream_format_put_number(out, id.sequence);
}

struct stream_id stream_format_take_id(struct slice *bytes)
{
    uint64_t time = stream_format_take_number(bytes);
    return (struct stream_id){time, stream_format_take_number(bytes)};
}

void stream_format_put_head(struct buffer *out, struct stream_head head)
{
    stream_format_put_id(out, head.last);
    stream_format_put_number(out, head.length);
}

struct stream_head stream_format_take_head(struct slice *bytes)
{
    struct stream_id last = stream_format_take_id(bytes);
    return (struct stream_head){last, stream_format_take_number(bytes)};
}

struct stream_entry stream_format_entry(struct slice bytes)
{
    struct stream_id id = stream_format_take_id(&bytes);
    return (struct stream_entry){id, bytes};
}

struct slice stream_format_span_key(struct stream_span span, struct arena *arena)
{
    struct buffer bytes = {0};
    stream_format_put_id(&bytes, span.first);
    stream_format_put_id(&bytes, span.last);
    buffer_append_slice(&bytes, span.key);
    struct slice key = arena_copy_slice(arena, buffer_slice(&bytes));
    buffer_free(&bytes);
    return key;
}

struct stream_span stream_format_span(struct slice key)
{
    struct stream_id first = stream_format_take_id(&key);
    struct stream_id last = stream_format_take_id(&key);
    return (struct stream_span){key, first, last};
}
