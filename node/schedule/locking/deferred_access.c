#include "node/schedule/locking/deferred_access.h"

/* Whether it is held, and by planned transactions only; those come last among the holders. An
 * interactive holder of an intention mode expects to keep writers out, which it could not do if
 * they took only IX. */
static bool has_only_planned_holders(const struct lock *lock)
{
    return lock && !lock->upgraders.first && LOCK_REQUEST_AT(lock->holders.first)->locker->planned;
}

bool deferred_access_apply(const struct lock_table *table, struct lock_steps steps)
{
    bool deferred = false;
    for (size_t i = 0; i < steps.count; i++) {
        struct lock_step *step = &steps.items[i];
        if (step->granule.kind == GRANULE_KEY &&
            has_only_planned_holders(lock_table_named(table, step->granule))) {
            step->mode = lock_mode_intention(step->mode);
            deferred = true;
        }
    }
    return deferred;
}
