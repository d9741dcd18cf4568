#include "common/util/buffer.h"

#include <assert.h>
#include <stdio.h>

#include "common/util/memory.h"

enum {
    FIRST_CAPACITY = 128,
    KEPT_CAPACITY = 256 * 1024,
};

void buffer_grow(struct buffer *buffer, size_t extra)
{
    size_t needed = buffer->size + extra;
    size_t doubled = buffer->capacity ? buffer->capacity * 2 : FIRST_CAPACITY;
    buffer->capacity = needed > doubled ? needed : doubled;
    buffer->data = memory_resize(buffer->data, buffer->capacity);
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(buffer, format, arguments);
    va_end(arguments);
}

void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments)
{
    va_list again;
    va_copy(again, arguments);
    char *end = buffer_reserve(buffer, 1);
    size_t room = buffer->capacity - buffer->size;
    int printed = vsnprintf(end, room, format, arguments);
    assert(printed >= 0);
    size_t size = (size_t)printed;
    if (size >= room)
        vsnprintf(buffer_reserve(buffer, size + 1), size + 1, format, again);
    buffer->size += size;
    va_end(again);
}

void buffer_consume(struct buffer *buffer, size_t count)
{
    assert(count <= buffer->size);
    if (count == buffer->size) {
        buffer_clear(buffer);
    } else if (count) {
        buffer->size -= count;
        memmove(buffer->data, buffer->data + count, buffer->size);
    }
}

void buffer_clear(struct buffer *buffer)
{
    if (buffer->capacity > KEPT_CAPACITY)
        buffer_free(buffer);
    buffer->size = 0;
}

void buffer_free(struct buffer *buffer)
{
    /* Most buffers were never used, and jemalloc takes its slow path for NULL. */
    if (buffer->data)
        free(buffer->data);
    *buffer = (struct buffer){0};
}
