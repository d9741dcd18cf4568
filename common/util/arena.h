/* Memory that is given out piece by piece and released all at once.
 * A zeroed arena is empty and ready for use. */
#pragma once

#include "common/util/slice.h"

struct arena {
    struct arena_block *blocks;
    char *next;
    size_t left;
};

/* Zeroed memory, aligned for any pointer or integer. */
__attribute__((returns_nonnull)) void *arena_alloc(struct arena *arena, size_t size);

/* A copy of `size` bytes, aligned in the same way. */
__attribute__((returns_nonnull)) void *arena_copy(struct arena *arena, const void *data,
                                                  size_t size);

struct slice arena_copy_slice(struct arena *arena, struct slice slice);

/* Takes back all pieces. A small arena keeps its storage for reuse. */
void arena_clear(struct arena *arena);

/* Releases everything, leaving an empty arena. */
void arena_free(struct arena *arena);
