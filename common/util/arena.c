#include "common/util/arena.h"

#include "common/util/memory.h"

enum {
    ALIGNMENT = 8,
    FIRST_BLOCK = 1000,
    LARGEST_BLOCK = 64 * 1024,
};

struct arena_block {
    struct arena_block *older;
    size_t step; /* the size of the next ordinary block */
    char bytes[];
};

__attribute__((noinline)) static void add_block(struct arena *arena, size_t least)
{
    size_t step = arena->blocks ? arena->blocks->step : FIRST_BLOCK;
    size_t room = least > step ? least : step;
    struct arena_block *block = memory_alloc(sizeof *block + room);
    block->older = arena->blocks;
    block->step = step < LARGEST_BLOCK ? step * 2 : step;
    *arena = (struct arena){block, block->bytes, room};
}

static inline void *take(struct arena *arena, size_t size)
{
    size = (size + ALIGNMENT - 1) & ~(size_t)(ALIGNMENT - 1);
    if (size > arena->left || !arena->blocks)
        add_block(arena, size);
    void *piece = arena->next;
    arena->next += size;
    arena->left -= size;
    return piece;
}

void *arena_alloc(struct arena *arena, size_t size)
{
    return memset(take(arena, size), 0, size);
}

void *arena_copy(struct arena *arena, const void *data, size_t size)
{
    char *copy = take(arena, size);
    slice_copy_to((struct slice){data, size}, copy);
    return copy;
}

struct slice arena_copy_slice(struct arena *arena, struct slice slice)
{
    return (struct slice){arena_copy(arena, slice.data, slice.size), slice.size};
}

void arena_clear(struct arena *arena)
{
    struct arena_block *block = arena->blocks;
    size_t room = block ? (size_t)(arena->next - block->bytes) + arena->left : 0;
    if (block && !block->older && room <= LARGEST_BLOCK)
        *arena = (struct arena){block, block->bytes, room};
    else
        arena_free(arena);
}

void arena_free(struct arena *arena)
{
    while (arena->blocks) {
        struct arena_block *block = arena->blocks;
        arena->blocks = block->older;
        free(block);
    }
    *arena = (struct arena){0};
}
