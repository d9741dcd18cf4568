#include "node/schedule/locking/wait_die.h"

static const struct lock_request *older_of(const struct lock_request *a,
                                           const struct lock_request *b)
{
    return !a || (b && policy_older(b, a)) ? b : a;
}

static bool blocks(const struct lock_request *other, const struct lock_request *waiter)
{
    if (other == waiter)
        return false;
    if (!other->granted)
        return !waiter->granted;

    /* This errs on the safe side for two upgraders: either may come to be served first. */
    return !lock_mode_compatible(lock_mode_convert(other->granted, other->blocked),
                                 waiter->blocked);
}

/* A request that the newest waiter of a lock waits for, or NULL. */
static const struct lock_request *find_blocker(const struct lock_request *waiter, bool only_older)
{
    const struct lock *lock = waiter->lock;
    const struct list *lists[] = {&lock->upgraders, &lock->holders, &lock->queue};
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        LIST_EACH(other, lists[i], struct lock_request, in_lock) {
            if (blocks(other, waiter) &&
                (!only_older || (!other->locker->is_victim && policy_older(other, waiter))))
                return other;
        }
    }
    return NULL;
}

/* A conversion can get in the way of those that were waiting already. */
static void check_waiters(struct policy *policy, const struct lock_request *holder)
{
    const struct list *lists[] = {&holder->lock->upgraders, &holder->lock->queue};
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        LIST_EACH(waiter, lists[i], struct lock_request, in_lock) {
            if (!waiter->locker->planned && blocks(holder, waiter) && policy_older(holder, waiter))
                policy->abort_victim(policy, waiter->locker, POLICY_TOO_YOUNG, holder);
        }
    }
}

void wait_die_requested(struct policy *policy, struct lock_request *request)
{
    if (request->locker->planned)
        return;
    const struct lock_request *older = request->blocked ? find_blocker(request, true) : NULL;
    if (older)
        policy->abort_victim(policy, request->locker, POLICY_TOO_YOUNG, older);
    else if (request->granted)
        check_waiters(policy, request);
}

static void note_oldest(const struct lock_request *oldest[LOCK_MODES], const struct list *holders)
{
    LIST_EACH(holder, holders, struct lock_request, in_lock) {
        enum lock_mode mode = lock_mode_convert(holder->granted, holder->blocked);
        if (!holder->locker->is_victim)
            oldest[mode] = older_of(oldest[mode], holder);
    }
}

void wait_die_stalled(struct policy *policy, struct lock *lock)
{
    const struct lock_request *oldest[LOCK_MODES] = {NULL};
    note_oldest(oldest, &lock->upgraders);
    note_oldest(oldest, &lock->holders);

    /* The oldest holder that blocks an earlier waiter that is not a victim. It thereby blocks every
     * later waiter too. */
    const struct lock_request *ahead = NULL;
    LIST_EACH(waiter, &lock->queue, struct lock_request, in_lock) {
        const struct lock_request *blocker = ahead;
        for (enum lock_mode mode = LOCK_IS; mode < LOCK_MODES; mode++) {
            if (!lock_mode_compatible(mode, waiter->blocked))
                blocker = older_of(blocker, oldest[mode]);
        }
        if (blocker && policy_older(blocker, waiter))
            policy->abort_victim(policy, waiter->locker, POLICY_TOO_YOUNG, blocker);
        if (!waiter->locker->is_victim)
            ahead = blocker;
    }
}

void wait_die_never_wait(struct policy *policy, struct lock_request *request)
{
    if (request->blocked && !request->locker->planned)
        policy->abort_victim(policy, request->locker, POLICY_MAY_NOT_WAIT,
                             find_blocker(request, false));
}
