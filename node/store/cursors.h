/* Where recent scans of this node stopped. A SCAN cursor is a number, and a key does not fit in
 * one. A scan whose cursor has been forgotten starts over, which may repeat keys but misses none.
 */
#pragma once

#include <stdint.h>

#include "common/util/slice.h"

#define CURSORS_KEPT 16384

struct cursors {
    uint64_t last; /* starts at random, so that cursors do not repeat after a restart */
    struct cursor **slots;
};

/* Copies `key`, and returns a cursor for it: not 0, and within ACCESS_CURSOR_BITS. */
uint64_t cursors_save(struct cursors *cursors, struct slice key);

/* The key lasts until the next save. */
bool cursors_find(const struct cursors *cursors, uint64_t cursor, struct slice *key);

void cursors_free(struct cursors *cursors);
