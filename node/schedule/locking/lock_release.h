/* Giving locks back before the last statement: by rolling back to a point, or by UNLOCK. */
#pragma once

#include "common/util/arena.h"
#include "node/schedule/locking/granules.h"

/* Of one transaction. A zeroed one is ready for use. */
struct lock_release {
    /* What each request changed, the oldest first. */
    struct lock_release_change *changes;
    size_t change_count;
    size_t capacity;

    /* The granules that it held when it first unlocked a prefix, sorted by granules_stem. It takes
     * no new lock after an unlock, so the list stays complete. */
    struct lock_release_name *names;
    size_t name_count;
    struct arena arena;
};

/* Notes that visit `number` made `request` stronger than `before`, or blocked it. */
void lock_release_note(struct lock_release *release, uint64_t number, struct lock_request *request,
                       enum lock_mode before);

/* Undoes the changes from visit `number` on, the newest first. */
void lock_release_roll_back(struct lock_release *release, struct lock_table *table,
                            uint64_t number);

/* Releases a granule and all that lies below it. No earlier change can be undone afterwards. */
void lock_release_unlock(struct lock_release *release, struct lock_table *table,
                         struct granules *granules, struct locker *locker, struct granule granule);

/* Releases the memory, but no lock, and leaves it zeroed. */
void lock_release_free(struct lock_release *release);
