#include "node/schedule/locking/two_phase_locking.h"

#include <stdio.h>

#include "common/deadlock/detector.h"
#include "node/schedule/locking/deferred_access.h"
#include "node/schedule/locking/detection.h"
#include "node/schedule/locking/lock_release.h"
#include "node/schedule/locking/wait_die.h"
#include "node/schedule/locking/wound_wait.h"

struct locking_txn {
    struct locker locker;
    struct lock_release release;
    void *context;
    bool waiting;           /* it is owed the `granted` hook */
    bool rolls_back_partly; /* it is a victim only until its request is rolled back */
    bool may_defer;
    bool has_deferred;

    /* The current request. */
    struct visit_options options;
    struct lock_steps remaining;
    struct lock_step *kept; /* the storage of `remaining` while it waits */
};

struct two_phase_locking {
    struct locking_options options;
    struct lock_table table;
    struct granules granules;
    struct policy policy;
    struct detection_timer timer;
};

static const struct {
    policy_requested *requested;
    policy_stalled *stalled;
} policies[DEADLOCK_POLICIES] = {
    [DEADLOCK_WOUND_WAIT] = {wound_wait_requested, wound_wait_stalled},
    [DEADLOCK_WAIT_DIE] = {wait_die_requested, wait_die_stalled},
    [DEADLOCK_NO_WAIT] = {wait_die_never_wait, NULL},
};

static void make_victim(struct two_phase_locking *self, struct locker *victim, enum probe probe,
                        const char *why)
{
    victim->is_victim = true;
    observer_probe(self->options.observer, probe);
    self->options.hooks.victim(CONTAINER_OF(victim, struct locking_txn, locker)->context, why);
}

static void abort_victim(struct policy *policy, struct locker *victim, enum policy_reason reason,
                         const struct lock_request *other)
{
    static const char *const words[][2] = {
        [POLICY_WOUNDED] = {"wounded by the older transaction", "which needs"},
        [POLICY_TOO_YOUNG] = {"wait-die: too young to wait for", "which is ahead at"},
        [POLICY_MAY_NOT_WAIT] = {"no-wait: would have to wait for", "which is ahead at"},
    };
    if (victim->is_victim)
        return;
    char why[256];
    snprintf(why, sizeof why, "%s %s, %s %s", words[reason][0],
             txn_id_name(other->locker->txn).text, words[reason][1],
             granule_name(other->lock->name).text);
    make_victim(CONTAINER_OF(policy, struct two_phase_locking, policy), victim,
                reason == POLICY_WOUNDED ? PROBE_LOCK_WOUND : PROBE_LOCK_DEATH, why);
}

static void acquire(struct two_phase_locking *self, struct locking_txn *txn,
                    const struct lock_step *step)
{
    if (MUTATED(self->options.observer, NO_READ_LOCKS) && step->mode == LOCK_S)
        return;
    enum lock_mode before;
    struct lock_request *request =
        lock_table_request(&self->table, &txn->locker, step->granule, step->mode, &before);
    if (lock_mode_covers(before, step->mode))
        return;
    if (before == LOCK_NL)
        request->visit = txn->options.number;
    if (!txn->locker.planned)
        lock_release_note(&txn->release, txn->options.number, request, before);

    policy_requested *requested = policies[self->options.settings->deadlock].requested;
    bool gives_up = request->blocked && txn->options.wait_policy == WAIT_NOWAIT;
    if (requested && lock_table_has_waiters(request->lock) && !gives_up) {
        requested(&self->policy, request);
        list_remove(&txn->locker.in_woken);
    }
}

static bool can_proceed(const struct locking_txn *txn)
{
    return !txn->locker.blocked && !txn->locker.is_victim;
}

/* Continues the current request. True once it is granted in full. */
static bool advance(struct two_phase_locking *self, struct locking_txn *txn)
{
    for (; txn->remaining.count && can_proceed(txn); txn->remaining.count--)
        acquire(self, txn, txn->remaining.items++);
    return can_proceed(txn);
}

static void resume_woken(struct two_phase_locking *self)
{
    struct locking_txn *txn;
    while ((txn = LIST_ITEM(list_pop(&self->table.woken), struct locking_txn, locker.in_woken))) {
        if (advance(self, txn) && txn->waiting) {
            txn->waiting = false;
            self->options.hooks.granted(txn->context);
        }
    }
}

struct locking_txn *two_phase_locking_begin(const struct locking_txn_options *options)
{
    struct locking_txn *txn = memory_alloc(sizeof *txn);
    *txn = (struct locking_txn){
        .locker = {.txn = options->txn, .age = options->age, .planned = options->planned},
        .context = options->context,
        .may_defer = options->may_defer,
    };
    return txn;
}

static enum grant check_held(struct two_phase_locking *self, const struct locking_txn *txn,
                             struct access_list accesses)
{
    for (size_t i = 0; i < accesses.count; i++) {
        if (!granules_allow(&self->granules, &txn->locker, &accesses.items[i]))
            return GRANT_REFUSED;
    }
    return GRANT_NOW;
}

/* `remaining` points into working space that the next request will overwrite. */
static void keep_remaining(struct locking_txn *txn)
{
    size_t size = txn->remaining.count * sizeof *txn->kept;
    if (size == 0)
        return;
    txn->kept = memory_resize(txn->kept, size);
    txn->remaining.items = memcpy(txn->kept, txn->remaining.items, size);
}

enum grant two_phase_locking_lock(struct two_phase_locking *self, struct locking_txn *txn,
                                  struct access_list accesses, struct visit_options options)
{
    if (options.wait_policy == WAIT_HELD_ONLY)
        return check_held(self, txn, accesses);

    txn->options = options;
    txn->locker.cost = options.cost;
    txn->locker.rollback_limit = options.rollback_limit;
    txn->remaining = granules_plan(&self->granules, &txn->locker, accesses);
    txn->has_deferred = txn->may_defer && deferred_access_apply(&self->table, txn->remaining);
    advance(self, txn);
    bool refused = txn->locker.blocked && options.wait_policy == WAIT_NOWAIT;
    if (refused)
        lock_release_roll_back(&txn->release, &self->table, options.number);
    else
        keep_remaining(txn);

    /* If the policy has reordered a queue, others may have been granted their locks. Their next
     * requests can in turn unblock this transaction. */
    resume_woken(self);
    txn->waiting = !can_proceed(txn);
    if (txn->waiting)
        return GRANT_LATER;
    return refused ? GRANT_REFUSED : GRANT_NOW;
}

bool two_phase_locking_has_deferred(const struct locking_txn *txn)
{
    return txn->has_deferred;
}

bool two_phase_locking_holds(struct two_phase_locking *self, const struct locking_txn *txn,
                             struct slice name)
{
    return lock_table_find(&self->table, txn->locker.txn,
                           granules_named(self->options.settings, name));
}

void two_phase_locking_unlock(struct two_phase_locking *self, struct locking_txn *txn,
                              struct slice name)
{
    lock_release_unlock(&txn->release, &self->table, &self->granules, &txn->locker,
                        granules_named(self->options.settings, name));
    resume_woken(self);
}

void two_phase_locking_roll_back(struct two_phase_locking *self, struct locking_txn *txn,
                                 uint64_t number)
{
    lock_release_roll_back(&txn->release, &self->table, number);
    if (txn->rolls_back_partly) {
        txn->rolls_back_partly = txn->waiting = txn->locker.is_victim = false;
        txn->remaining.count = 0;
    }
    resume_woken(self);
}

void two_phase_locking_release_all(struct two_phase_locking *self, struct locking_txn *txn)
{
    lock_release_free(&txn->release);
    lock_table_release_all(&self->table, &txn->locker);
    resume_woken(self);
}

void two_phase_locking_end(struct two_phase_locking *self, struct locking_txn *txn)
{
    two_phase_locking_release_all(self, txn);
    free(txn->kept);
    free(txn);
}

struct waits two_phase_locking_list(struct two_phase_locking *self, struct arena *arena)
{
    return detection_list(&self->table, self->options.self, arena);
}

struct waits two_phase_locking_list_waits(struct two_phase_locking *self, uint64_t *clock,
                                          struct arena *arena)
{
    struct waits waits = detection_list_waits(&self->table, self->options.self, *clock, arena);
    *clock = self->table.clock;
    return waits;
}

/* It must free no lock, since later resolutions may point to the name of one. */
static bool apply_resolution(struct two_phase_locking *self, const struct resolution *resolution)
{
    struct lock_request *request =
        resolution->node == self->options.self ? detection_find(&self->table, resolution) : NULL;
    if (!request)
        return false;
    if (resolution->kind == RESOLUTION_REORDER) {
        if (!detection_reorder(&self->table, request))
            return false;
        observer_probe(self->options.observer, PROBE_DEADLOCK_REORDER);
        return true;
    }
    struct buffer why = {0};
    buffer_printf(&why, "%.*s", (int)resolution->why.size,
                  resolution->why.size ? resolution->why.data : "");
    struct locking_txn *txn = CONTAINER_OF(request->locker, struct locking_txn, locker);
    if (txn->options.revocable && resolution->back_to >= txn->options.rollback_limit) {
        txn->rolls_back_partly = txn->locker.is_victim = true;
        observer_probe(self->options.observer, PROBE_DEADLOCK_PARTIAL);
        self->options.hooks.partial_rollback(txn->context, resolution->back_to, why.data);
    } else {
        make_victim(self, request->locker, PROBE_DEADLOCK_ABORT, why.data);
    }
    buffer_free(&why);
    return true;
}

size_t two_phase_locking_resolve(struct two_phase_locking *self, struct resolution_list resolutions)
{
    size_t applied = 0;
    for (size_t i = 0; i < resolutions.count; i++)
        applied += apply_resolution(self, &resolutions.items[i]);
    self->timer.found |= resolutions.count > 0;
    resume_woken(self);
    return applied;
}

size_t two_phase_locking_detect(struct two_phase_locking *self)
{
    if (self->options.settings->deadlock != DEADLOCK_DETECT)
        return 0;
    struct arena arena = {0};
    struct waits waits = detection_list_waits(&self->table, self->options.self, UINT64_MAX, &arena);
    size_t applied = two_phase_locking_resolve(self, detector_resolve(waits, &arena));
    arena_free(&arena);
    return applied;
}

static micros tick_detection(struct two_phase_locking *self, micros now)
{
    if (detection_due(&self->timer, &self->table, now) <= now) {
        two_phase_locking_detect(self);
        detection_passed(&self->timer, now);
        self->options.deadlock_hook.request_round(self->options.deadlock_hook.context);
    }
    return detection_due(&self->timer, &self->table, now);
}

micros two_phase_locking_tick(struct two_phase_locking *self, micros now)
{
    if (self->options.settings->deadlock == DEADLOCK_DETECT)
        return tick_detection(self, now);

    policy_stalled *stalled = policies[self->options.settings->deadlock].stalled;
    micros due = NEVER;
    struct lock *lock;
    while (stalled && (lock = lock_table_stalled(&self->table, now, POLICY_STALL_TIMEOUT, &due))) {
        stalled(&self->policy, lock);
        resume_woken(self);
    }
    return due;
}

void two_phase_locking_destroy(struct two_phase_locking *self)
{
    lock_table_free(&self->table);
    granules_free(&self->granules);
    free(self);
}

struct two_phase_locking *two_phase_locking_create(const struct locking_options *options)
{
    struct two_phase_locking *self = memory_alloc(sizeof *self);
    *self = (struct two_phase_locking){
        .options = *options,
        .table = {.hash_key = options->hash_key},
        .granules = {.settings = options->settings, .table = &self->table},
        .policy = {.table = &self->table, .abort_victim = abort_victim},
        .timer = {.setting = options->settings->detect_every},
    };
    return self;
}
