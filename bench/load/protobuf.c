#include "bench/load/protobuf.h"

enum {
    WIRE_NUMBER = 0,
    WIRE_BYTES = 2,
    LONGEST_HEAD = 20,
};

static uint64_t tag_of(unsigned field, unsigned wire)
{
    return (uint64_t)field << 3 | wire;
}

static char *write_varint(char *out, uint64_t value)
{
    for (; value > 0x7f; value >>= 7)
        *out++ = (char)(value | 0x80);
    *out++ = (char)value;
    return out;
}

/* Inserts a tag, and the number or the size that follows it, at the offset `start`. */
static void insert_head(struct buffer *message, size_t start, uint64_t tag, uint64_t value)
{
    char head[LONGEST_HEAD];
    size_t size = write_varint(write_varint(head, tag), value) - head;
    buffer_reserve(message, size);
    memmove(message->data + start + size, message->data + start, message->size - start);
    memcpy(message->data + start, head, size);
    message->size += size;
}

void protobuf_put_number(struct buffer *message, unsigned field, uint64_t number)
{
    insert_head(message, message->size, tag_of(field, WIRE_NUMBER), number);
}

void protobuf_put_bytes(struct buffer *message, unsigned field, struct slice bytes)
{
    insert_head(message, message->size, tag_of(field, WIRE_BYTES), bytes.size);
    buffer_append_slice(message, bytes);
}

void protobuf_wrap(struct buffer *message, size_t start, unsigned field)
{
    insert_head(message, start, tag_of(field, WIRE_BYTES), message->size - start);
}

static bool read_varint(struct slice *rest, uint64_t *value)
{
    *value = 0;
    for (unsigned shift = 0; shift < 64 && rest->size; shift += 7) {
        unsigned char byte = rest->data[0];
        *rest = slice_skip(*rest, 1);
        *value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte <= 0x7f)
            return true;
    }
    return false;
}

/* Moves `rest` past the next field with this tag. `value` is its number, or its size. */
static bool find(struct slice *rest, uint64_t wanted, uint64_t *value)
{
    for (uint64_t tag; read_varint(rest, &tag) && read_varint(rest, value);) {
        if ((tag & 7) == WIRE_BYTES && *value <= rest->size)
            *rest = slice_skip(*rest, *value);
        else if ((tag & 7) != WIRE_NUMBER)
            return false;
        if (tag == wanted)
            return true;
    }
    return false;
}

bool protobuf_next_bytes(struct slice *rest, unsigned field, struct slice *bytes)
{
    uint64_t size;
    if (!find(rest, tag_of(field, WIRE_BYTES), &size))
        return false;
    *bytes = (struct slice){rest->data - size, size};
    return true;
}

struct slice protobuf_bytes(struct slice message, unsigned field)
{
    struct slice bytes;
    return protobuf_next_bytes(&message, field, &bytes) ? bytes : SLICE("");
}

uint64_t protobuf_number(struct slice message, unsigned field)
{
    uint64_t number;
    return find(&message, tag_of(field, WIRE_NUMBER), &number) ? number : 0;
}
