#include "node/schedule/locking/wound_wait.h"

#define MARKED_AT(link) LIST_ITEM(link, struct lock_request, in_marked)

static void wound_if_bad(struct policy *policy, const struct lock_request *waiter,
                         const struct lock_request *holder, enum lock_mode held)
{
    if (!lock_mode_compatible(waiter->blocked, held) && policy_older(waiter, holder))
        policy->abort_victim(policy, holder->locker, POLICY_WOUNDED, waiter);
}

/* When a holder rolls back to a weaker mode, an upgrader may be served before those ahead of it. */
static bool may_pass(const struct lock_request *upgrader, const struct lock_request *waiter)
{
    return lock_mode_compatible(upgrader->blocked, waiter->granted);
}

/* The edges from a request that has just blocked to the holders. */
static void check_holders(struct policy *policy, const struct lock_request *waiter)
{
    const struct lock *lock = waiter->lock;
    if (lock_mode_compatible(waiter->blocked, lock_table_total_mode(lock)))
        return;

    bool ahead = true;
    LIST_EACH(upgrader, &lock->upgraders, struct lock_request, in_lock) {
        ahead = ahead && upgrader != waiter;
        bool served_first = ahead || may_pass(upgrader, waiter);
        wound_if_bad(policy, waiter, upgrader,
                     served_first ? upgrader->blocked : upgrader->granted);
    }
    LIST_EACH(holder, &lock->holders, struct lock_request, in_lock) {
        if (waiter->locker->planned && holder->locker->planned)
            break;
        wound_if_bad(policy, waiter, holder, holder->granted);
    }
}

/* The edges from the waiters to a holder that has just converted, or has blocked in doing so. */
static void check_waiters(struct policy *policy, const struct lock_request *holder)
{
    enum lock_mode strongest = lock_mode_convert(holder->granted, holder->blocked);
    bool behind = false;
    LIST_EACH(upgrader, &holder->lock->upgraders, struct lock_request, in_lock) {
        behind = behind || upgrader == holder;
        bool served_first = behind || may_pass(holder, upgrader);
        wound_if_bad(policy, upgrader, holder, served_first ? strongest : holder->granted);
    }
    LIST_EACH(waiter, &holder->lock->queue, struct lock_request, in_lock) {
        if (!waiter->locker->planned && policy_older(holder, waiter))
            break;
        wound_if_bad(policy, waiter, holder, strongest);
    }
}

/* Moves behind an interactive request the younger planned ones that stand just before it. */
static void overtake_planned(struct lock_table *table, struct lock_request *request)
{
    struct lock_request *other = LOCK_REQUEST_AT(request->in_lock.previous);
    while (other && other->locker->planned) {
        struct lock_request *previous = LOCK_REQUEST_AT(other->in_lock.previous);
        if (policy_older(request, other))
            lock_table_reposition(table, other, LOCK_REQUEST_AT(request->in_lock.next));
        other = previous;
    }
}

/* Moves a new request ahead of the younger interactive ones. Those are listed in `marked`, so that
 * a planned request need not search the whole queue. */
static void enqueue_by_age(struct lock_table *table, struct lock_request *request)
{
    struct lock_request *next = NULL;
    for (struct lock_request *other = MARKED_AT(request->lock->marked.last);
         other && policy_older(request, other); other = MARKED_AT(other->in_marked.previous))
        next = other;
    lock_table_reposition(table, request, next);
    if (!request->locker->planned) {
        lock_table_mark(request, next);
        overtake_planned(table, request);
    }
}

void wound_wait_requested(struct policy *policy, struct lock_request *request)
{
    if (request->granted) {
        check_waiters(policy, request);
    } else {
        enqueue_by_age(policy->table, request);
        lock_table_serve(policy->table, request->lock);
    }
    if (request->blocked)
        check_holders(policy, request);
}

static int compare_ages(const void *a, const void *b)
{
    const struct lock_request *first = *(struct lock_request *const *)a;
    const struct lock_request *second = *(struct lock_request *const *)b;
    return (int)policy_older(second, first) - (int)policy_older(first, second);
}

static void sort_queue(struct lock_table *table, struct lock *lock)
{
    struct lock_request **sorted = memory_alloc(lock->queue.count * sizeof(struct lock_request *));
    size_t count = 0;
    LIST_EACH(request, &lock->queue, struct lock_request, in_lock)
        sorted[count++] = request;
    qsort(sorted, count, sizeof(struct lock_request *), compare_ages);
    for (size_t i = 0; i < count; i++)
        lock_table_reposition(table, sorted[i], NULL);
    free(sorted);
}

void wound_wait_stalled(struct policy *policy, struct lock *lock)
{
    sort_queue(policy->table, lock);
    lock_table_serve(policy->table, lock);

    /* The oldest waiter for each mode has every bad edge that the later ones have. */
    bool seen[LOCK_MODES] = {false};
    LIST_EACH(waiter, &lock->queue, struct lock_request, in_lock) {
        if (seen[waiter->blocked])
            continue;
        seen[waiter->blocked] = true;
        LIST_EACH(holder, &lock->holders, struct lock_request, in_lock)
            wound_if_bad(policy, waiter, holder, holder->granted);
    }
}
