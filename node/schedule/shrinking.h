/* Giving locks back before the last statement: by rolling back to a point, or by UNLOCK. */
#pragma once

#include "common/util/arena.h"
#include "node/schedule/granules.h"

/* Of one transaction. A zeroed one is ready for use. */
struct shrinking {
    /* What each request changed, the oldest first. */
    struct shrinking_change *changes;
    size_t change_count;
    size_t capacity;

    /* The names that it held when it first unlocked a prefix, by stem. It gains none later. */
    struct shrinking_name *names;
    size_t name_count;
    struct arena arena;
};

/* Notes that visit `number` made `request` stronger than `before`, or blocked it. */
void shrinking_note(struct shrinking *shrinking, uint64_t number, struct lock_request *request,
                    enum lock_mode before);

/* Undoes the changes from visit `number` on, the newest first. */
void shrinking_roll_back(struct shrinking *shrinking, struct lock_table *table, uint64_t number);

/* Releases a granule and all that lies below it. No earlier change can be undone afterwards. */
void shrinking_unlock(struct shrinking *shrinking, struct lock_table *table,
                      struct granules *granules, struct locker *locker, struct granule granule);

/* Releases the memory, but no lock, and leaves it zeroed. */
void shrinking_free(struct shrinking *shrinking);
