#include "node/command/step.h"

enum {
    MORE = 0x80,
    BITS_PER_BYTE = 7,
    MAX_BYTES = 5,
};

static inline void put_number(struct buffer *out, size_t number)
{
    for (; number >= MORE; number >>= BITS_PER_BYTE)
        buffer_append(out, &(unsigned char){(unsigned char)(number | MORE)}, 1);
    buffer_append(out, &(unsigned char){(unsigned char)number}, 1);
}

static inline bool take_number(struct slice *input, size_t *number)
{
    if (input->size && (unsigned char)input->data[0] < MORE) { /* nearly always */
        *number = (unsigned char)input->data[0];
        *input = slice_skip(*input, 1);
        return true;
    }
    *number = 0;
    for (size_t i = 0; i < input->size && i < MAX_BYTES; i++) {
        size_t byte = (unsigned char)input->data[i];
        *number |= (byte % MORE) << (BITS_PER_BYTE * i);
        if (byte < MORE) {
            *input = slice_skip(*input, i + 1);
            return true;
        }
    }
    return false;
}

void step_write(struct buffer *out, enum step_kind kind, struct arguments arguments)
{
    put_number(out, kind);
    put_number(out, arguments.count);
    for (size_t i = 0; i < arguments.count; i++) {
        put_number(out, arguments.items[i].size);
        buffer_append_slice(out, arguments.items[i]);
    }
}

static bool fits(size_t kind, size_t count)
{
    if (kind == STEP_COMMAND)
        return count > 0;
    return kind < STEP_KINDS && count == (kind == STEP_WATCH ? 1 : 2);
}

bool step_read(struct step_reader *reader, struct step *step)
{
    struct slice input = reader->rest;
    size_t kind;
    size_t count;
    if (!take_number(&input, &kind) || !take_number(&input, &count) || count > input.size ||
        !fits(kind, count))
        return false;
    if (count > reader->capacity) {
        reader->capacity += count;
        reader->items = arena_alloc(reader->arena, reader->capacity * sizeof(struct slice));
    }
    for (size_t i = 0; i < count; i++) {
        size_t size;
        if (!take_number(&input, &size) || size > input.size)
            return false;
        reader->items[i] = (struct slice){input.data, size};
        input = slice_skip(input, size);
    }
    reader->rest = input;
    *step = (struct step){(enum step_kind)kind, {reader->items, count}};
    return true;
}
