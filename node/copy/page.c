#include "node/copy/page.h"

#include "common/util/memory.h"

enum {
    WORK_OF_A_WRITE = 96,
    WORK_OF_A_SKIP = 16,
    MAX_WORK = 256 * 1024,
    PAGES_IN_A_CHECKPOINT = 64,
};

void page_add(struct page *page, struct write write)
{
    struct write_set *writes = &page->writes;
    write.key = arena_copy_slice(&page->arena, write.key);
    write.value = arena_copy_slice(&page->arena, write.value);
    writes->items = memory_grow(writes->items, writes->count, &page->capacity, sizeof write);
    writes->items[writes->count++] = write;
    page->work += WORK_OF_A_WRITE + write.key.size + write.value.size;
}

void page_skip(struct page *page)
{
    page->work += WORK_OF_A_SKIP;
}

bool page_is_full(const struct page *page, const struct settings *settings)
{
    return page->work > MAX_WORK || page->work > settings->checkpoint_bytes / PAGES_IN_A_CHECKPOINT;
}

void page_free(struct page *page)
{
    free(page->writes.items);
    arena_free(&page->arena);
    *page = (struct page){0};
}
