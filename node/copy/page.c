#include "node/copy/page.h"

#include "common/util/memory.h"

enum {
    WORK_OF_A_WRITE = 96,
    WORK_OF_A_SKIP = 16,
    MAX_WORK = 256 * 1024,
    PAGES_IN_A_CHECKPOINT = 64,
    MAX_EXTRA_PAGES = 15,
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

static size_t usual_work(const struct settings *settings)
{
    size_t share = settings->checkpoint_bytes / PAGES_IN_A_CHECKPOINT;
    return share < MAX_WORK ? share : MAX_WORK;
}

size_t page_enlarge(struct page *page, size_t work, const struct settings *settings)
{
    size_t most = MAX_EXTRA_PAGES * usual_work(settings);
    page->extra_work = work < most ? work : most;
    return page->extra_work;
}

bool page_is_full(const struct page *page, const struct settings *settings)
{
    return page->work > usual_work(settings) + page->extra_work;
}

void page_free(struct page *page)
{
    free(page->writes.items);
    arena_free(&page->arena);
    *page = (struct page){0};
}
