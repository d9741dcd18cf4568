/* Remembers the key at which each recent SCAN of this node stopped, since a cursor is a number and
 * a key does not fit in one. Only the last CURSORS_KEPT are kept. A scan whose cursor has been
 * forgotten starts over, so it may repeat keys but misses none. */
#pragma once

#include <stdint.h>

#include "common/util/slice.h"

#define CURSORS_KEPT 16384

/* Set `last` and zero the rest. */
struct cursors {
    uint64_t last; /* starts at random, so that cursors do not repeat after a restart */
    struct cursor **slots;
};

/* Copies `key`, and returns a cursor for it: not 0, and within ACCESS_CURSOR_BITS. */
uint64_t cursors_save(struct cursors *cursors, struct slice key);

/* False if the cursor is unknown. The key belongs to `cursors`, and lasts until the next save. */
bool cursors_find(const struct cursors *cursors, uint64_t cursor, struct slice *key);

void cursors_free(struct cursors *cursors);
