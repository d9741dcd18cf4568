#include "node/store/cursors.h"

#include "common/protocol/access.h"
#include "common/util/memory.h"

struct cursor {
    uint64_t number;
    struct slice key;
    char bytes[];
};

uint64_t cursors_save(struct cursors *cursors, struct slice key)
{
    if (!cursors->slots)
        cursors->slots = memory_zeroed(CURSORS_KEPT * sizeof(struct cursor *));
    cursors->last = cursors->last % ((UINT64_C(1) << ACCESS_CURSOR_BITS) - 1) + 1;

    struct cursor **slot = &cursors->slots[cursors->last % CURSORS_KEPT];
    *slot = memory_resize(*slot, sizeof **slot + key.size);
    (*slot)->number = cursors->last;
    (*slot)->key = slice_copy_to(key, (*slot)->bytes);
    return cursors->last;
}

bool cursors_find(const struct cursors *cursors, uint64_t cursor, struct slice *key)
{
    const struct cursor *found = cursors->slots ? cursors->slots[cursor % CURSORS_KEPT] : NULL;
    if (!found || found->number != cursor)
        return false;
    *key = found->key;
    return true;
}

void cursors_free(struct cursors *cursors)
{
    for (size_t i = 0; cursors->slots && i < CURSORS_KEPT; i++)
        free(cursors->slots[i]);
    free(cursors->slots);
}
