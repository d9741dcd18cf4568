/* A growable run of bytes. A zeroed buffer is empty and ready for use. */
#pragma once

#include <stdarg.h>

#include "common/util/slice.h"

struct buffer {
    char *data;
    size_t size;
    size_t capacity;
};

/* The slow path of buffer_reserve. Call that instead. */
void buffer_grow(struct buffer *buffer, size_t extra);

/* Makes room for `extra` more bytes and returns where they would go. `size` does not change. */
static inline char *buffer_reserve(struct buffer *buffer, size_t extra)
{
    if (buffer->capacity - buffer->size < extra || !buffer->data)
        buffer_grow(buffer, extra);
    return buffer->data + buffer->size;
}

static inline void buffer_append(struct buffer *buffer, const void *data, size_t size)
{
    if (size == 0)
        return;
    memcpy(buffer_reserve(buffer, size), data, size);
    buffer->size += size;
}

static inline void buffer_append_slice(struct buffer *buffer, struct slice slice)
{
    buffer_append(buffer, slice.data, slice.size);
}

static inline struct slice buffer_slice(const struct buffer *buffer)
{
    return (struct slice){buffer->data, buffer->size};
}

/* Appends formatted text, and keeps a NUL after it that `size` does not count. */
__attribute__((format(printf, 2, 3))) void buffer_printf(struct buffer *buffer, const char *format,
                                                         ...);
__attribute__((format(printf, 2, 0))) void buffer_vprintf(struct buffer *buffer, const char *format,
                                                          va_list arguments);

/* Removes the first `count` bytes. */
void buffer_consume(struct buffer *buffer, size_t count);

/* Empties the buffer. Small storage is kept for reuse; one large burst does not pin memory. */
void buffer_clear(struct buffer *buffer);

/* Releases the storage, leaving an empty buffer. */
void buffer_free(struct buffer *buffer);
