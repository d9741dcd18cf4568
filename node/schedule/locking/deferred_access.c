#include "node/schedule/locking/deferred_access.h"

/* An explicit lock in an intention mode is to keep writers out, as it does any X. */
static bool is_busy(const struct lock *lock)
{
    return lock && !lock->upgraders.first && LOCK_REQUEST_AT(lock->holders.first)->locker->planned;
}

bool deferred_access_join(const struct lock_table *table, struct lock_steps steps)
{
    bool joined = false;
    for (size_t i = 0; i < steps.count; i++) {
        struct lock_step *step = &steps.items[i];
        if (step->granule.kind == GRANULE_KEY && is_busy(lock_table_named(table, step->granule))) {
            step->mode = lock_mode_intention(step->mode);
            joined = true;
        }
    }
    return joined;
}
