/* Heap allocation that cannot fail: a process without memory stops, and recovers from its log.
 * Everything returned here is released with free(). */
#pragma once

#include <stddef.h>
#include <stdlib.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* The struct of `type` whose field `member` is at `pointer`. */
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

__attribute__((returns_nonnull)) void *memory_alloc(size_t size);
__attribute__((returns_nonnull)) void *memory_zeroed(size_t size);
__attribute__((returns_nonnull)) void *memory_resize(void *memory, size_t size);

/* Makes room for one more item in an array that holds `count`, and returns the array. */
__attribute__((returns_nonnull)) void *memory_grow(void *items, size_t count, size_t *capacity,
                                                   size_t item_size);
