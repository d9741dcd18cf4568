/* A list of committed values and deletions that is being gathered for a catch-up. It has a copy of
 * each. A zeroed page is empty. */
#pragma once

#include "common/protocol/access.h"

struct page {
    struct write_set writes;
    size_t capacity;
    struct arena arena;
    size_t work;       /* about the bytes that it has taken to gather them */
    size_t extra_work; /* that it may take beyond the usual limit */
};

void page_add(struct page *page, struct write write);

/* A key has been looked at, and left out. */
void page_skip(struct page *page);

/* Makes room for up to `work` more, and returns how much that is. */
size_t page_enlarge(struct page *page, size_t work, const struct settings *settings);

/* Small enough that neither end's event loop or checkpoints are held up. */
bool page_is_full(const struct page *page, const struct settings *settings);

/* Leaves it empty. */
void page_free(struct page *page);
