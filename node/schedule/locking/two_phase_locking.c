/* Two-phase locking: granules.h says what to lock, lock_table.h who gets it, and the configured
 * policy what becomes of deadlocks. */
#include <stdio.h>

#include "common/deadlock/detector.h"
#include "node/schedule/locking/deferred_access.h"
#include "node/schedule/locking/detection.h"
#include "node/schedule/locking/lock_release.h"
#include "node/schedule/locking/wait_die.h"
#include "node/schedule/locking/wound_wait.h"
#include "node/schedule/scheduler.h"

struct sched_txn {
    struct locker locker;
    struct lock_release release;
    void *context;
    bool waiting;  /* it is owed the `granted` hook */
    bool set_back; /* it is doomed only until its request is rolled back */
    bool may_convoy;
    bool in_convoy;

    /* The request in hand. */
    struct visit_options terms;
    struct lock_steps remaining;
    struct lock_step *kept; /* the storage of `remaining` while it waits */
};

struct two_phase_locking {
    struct scheduler scheduler;
    struct scheduler_options options;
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

static struct two_phase_locking *two_phase_locking_of(struct scheduler *scheduler)
{
    return CONTAINER_OF(scheduler, struct two_phase_locking, scheduler);
}

static void make_victim(struct two_phase_locking *self, struct locker *victim, enum probe probe,
                        const char *why)
{
    victim->doomed = true;
    observer_probe(self->options.observer, probe);
    self->options.hooks.victim(CONTAINER_OF(victim, struct sched_txn, locker)->context, why);
}

static void doom(struct policy *policy, struct locker *victim, enum policy_reason reason,
                 const struct lock_request *other)
{
    static const char *const words[][2] = {
        [POLICY_WOUNDED] = {"wounded by the older transaction", "which needs"},
        [POLICY_TOO_YOUNG] = {"wait-die: too young to wait for", "which is ahead at"},
        [POLICY_MAY_NOT_WAIT] = {"no-wait: would have to wait for", "which is ahead at"},
    };
    if (victim->doomed)
        return;
    char why[256];
    snprintf(why, sizeof why, "%s %s, %s %s", words[reason][0],
             txn_id_name(other->locker->txn).text, words[reason][1],
             granule_name(other->lock->name).text);
    make_victim(CONTAINER_OF(policy, struct two_phase_locking, policy), victim,
                reason == POLICY_WOUNDED ? PROBE_LOCK_WOUND : PROBE_LOCK_DEATH, why);
}

static void acquire(struct two_phase_locking *self, struct sched_txn *sched_txn,
                    const struct lock_step *step)
{
    if (MUTATED(self->options.observer, NO_READ_LOCKS) && step->mode == LOCK_S)
        return;
    enum lock_mode before;
    struct lock_request *request =
        lock_table_request(&self->table, &sched_txn->locker, step->granule, step->mode, &before);
    if (lock_mode_covers(before, step->mode))
        return;
    if (before == LOCK_NL)
        request->visit = sched_txn->terms.number;
    if (!sched_txn->locker.planned)
        lock_release_note(&sched_txn->release, sched_txn->terms.number, request, before);

    policy_requested *requested = policies[self->options.settings->deadlock].requested;
    bool gives_up = request->blocked && sched_txn->terms.wait_policy == WAIT_NOWAIT;
    if (requested && lock_table_has_waiters(request->lock) && !gives_up) {
        requested(&self->policy, request);
        list_remove(&sched_txn->locker.in_woken);
    }
}

static bool can_go_on(const struct sched_txn *sched_txn)
{
    return !sched_txn->locker.blocked && !sched_txn->locker.doomed;
}

/* Goes on with the request in hand. True once it is granted in full. */
static bool advance(struct two_phase_locking *self, struct sched_txn *sched_txn)
{
    for (; sched_txn->remaining.count && can_go_on(sched_txn); sched_txn->remaining.count--)
        acquire(self, sched_txn, sched_txn->remaining.items++);
    return can_go_on(sched_txn);
}

static void resume_woken(struct two_phase_locking *self)
{
    struct sched_txn *sched_txn;
    while (
        (sched_txn = LIST_ITEM(list_pop(&self->table.woken), struct sched_txn, locker.in_woken))) {
        if (advance(self, sched_txn) && sched_txn->waiting) {
            sched_txn->waiting = false;
            self->options.hooks.granted(sched_txn->context);
        }
    }
}

static struct sched_txn *two_phase_locking_begin(struct scheduler *scheduler,
                                                 const struct sched_txn_options *options)
{
    (void)scheduler;
    struct sched_txn *sched_txn = memory_alloc(sizeof *sched_txn);
    *sched_txn = (struct sched_txn){
        .locker = {.txn = options->txn, .age = options->age, .planned = options->planned},
        .context = options->context,
        .may_convoy = options->may_convoy,
    };
    return sched_txn;
}

static enum grant judge_held(struct two_phase_locking *self, const struct sched_txn *sched_txn,
                             struct access_list accesses)
{
    for (size_t i = 0; i < accesses.count; i++) {
        if (!granules_allow(&self->granules, &sched_txn->locker, &accesses.items[i]))
            return GRANT_REFUSED;
    }
    return GRANT_NOW;
}

/* The next plan will overwrite this one. */
static void keep_remaining(struct sched_txn *sched_txn)
{
    size_t size = sched_txn->remaining.count * sizeof *sched_txn->kept;
    if (size == 0)
        return;
    sched_txn->kept = memory_resize(sched_txn->kept, size);
    sched_txn->remaining.items = memcpy(sched_txn->kept, sched_txn->remaining.items, size);
}

static enum grant two_phase_locking_access(struct scheduler *scheduler, struct sched_txn *sched_txn,
                                           struct access_list accesses, struct visit_options terms)
{
    struct two_phase_locking *self = two_phase_locking_of(scheduler);
    if (terms.wait_policy == WAIT_HELD_ONLY)
        return judge_held(self, sched_txn, accesses);

    sched_txn->terms = terms;
    sched_txn->locker.cost = terms.cost;
    sched_txn->locker.rollback_limit = terms.rollback_limit;
    sched_txn->remaining = granules_plan(&self->granules, &sched_txn->locker, accesses);
    sched_txn->in_convoy =
        sched_txn->may_convoy && deferred_access_join(&self->table, sched_txn->remaining);
    advance(self, sched_txn);
    bool refused = sched_txn->locker.blocked && terms.wait_policy == WAIT_NOWAIT;
    if (refused)
        lock_release_roll_back(&sched_txn->release, &self->table, terms.number);
    else
        keep_remaining(sched_txn);

    /* Overtaking can let others go on, and they in turn this ticket. */
    resume_woken(self);
    sched_txn->waiting = !can_go_on(sched_txn);
    if (sched_txn->waiting)
        return GRANT_LATER;
    return refused ? GRANT_REFUSED : GRANT_NOW;
}

static bool two_phase_locking_in_convoy(const struct sched_txn *sched_txn)
{
    return sched_txn->in_convoy;
}

static bool two_phase_locking_holds(struct scheduler *scheduler, struct sched_txn *sched_txn,
                                    struct slice name)
{
    struct two_phase_locking *self = two_phase_locking_of(scheduler);
    return lock_table_find(&self->table, sched_txn->locker.txn,
                           granules_named(self->options.settings, name));
}

static void two_phase_locking_unlock(struct scheduler *scheduler, struct sched_txn *sched_txn,
                                     struct slice name)
{
    struct two_phase_locking *self = two_phase_locking_of(scheduler);
    lock_release_unlock(&sched_txn->release, &self->table, &self->granules, &sched_txn->locker,
                        granules_named(self->options.settings, name));
    resume_woken(self);
}

static void two_phase_locking_roll_back(struct scheduler *scheduler, struct sched_txn *sched_txn,
                                        uint64_t number)
{
    struct two_phase_locking *self = two_phase_locking_of(scheduler);
    lock_release_roll_back(&sched_txn->release, &self->table, number);
    if (sched_txn->set_back) {
        sched_txn->set_back = sched_txn->waiting = sched_txn->locker.doomed = false;
        sched_txn->remaining.count = 0;
    }
    resume_woken(self);
}

static void two_phase_locking_last_statement(struct scheduler *scheduler,
                                             struct sched_txn *sched_txn)
{
    struct two_phase_locking *self = two_phase_locking_of(scheduler);
    lock_release_free(&sched_txn->release);
    lock_table_release_all(&self->table, &sched_txn->locker);
    resume_woken(self);
}

static void two_phase_locking_end(struct scheduler *scheduler, struct sched_txn *sched_txn)
{
    two_phase_locking_last_statement(scheduler, sched_txn);
    free(sched_txn->kept);
    free(sched_txn);
}

static struct waits two_phase_locking_list(struct scheduler *scheduler, struct arena *arena)
{
    struct two_phase_locking *self = two_phase_locking_of(scheduler);
    return detection_list(&self->table, self->options.self, arena);
}

static struct waits two_phase_locking_list_waits(struct scheduler *scheduler, uint64_t *clock,
                                                 struct arena *arena)
{
    struct two_phase_locking *self = two_phase_locking_of(scheduler);
    struct waits waits = detection_list_waits(&self->table, self->options.self, *clock, arena);
    *clock = self->table.clock;
    return waits;
}

/* It frees no lock, since later remedies may point to their names. */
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
    struct sched_txn *sched_txn = CONTAINER_OF(request->locker, struct sched_txn, locker);
    if (sched_txn->terms.revocable && resolution->back_to >= sched_txn->terms.rollback_limit) {
        sched_txn->set_back = sched_txn->locker.doomed = true;
        observer_probe(self->options.observer, PROBE_DEADLOCK_PARTIAL);
        self->options.hooks.partial_rollback(sched_txn->context, resolution->back_to, why.data);
    } else {
        make_victim(self, request->locker, PROBE_DEADLOCK_ABORT, why.data);
    }
    buffer_free(&why);
    return true;
}

static size_t two_phase_locking_resolution(struct scheduler *scheduler,
                                           struct resolution_list resolutions)
{
    struct two_phase_locking *self = two_phase_locking_of(scheduler);
    size_t applied = 0;
    for (size_t i = 0; i < resolutions.count; i++)
        applied += apply_resolution(self, &resolutions.items[i]);
    self->timer.found |= resolutions.count > 0;
    resume_woken(self);
    return applied;
}

static size_t two_phase_locking_detect(struct scheduler *scheduler)
{
    struct two_phase_locking *self = two_phase_locking_of(scheduler);
    if (self->options.settings->deadlock != DEADLOCK_DETECT)
        return 0;
    struct arena arena = {0};
    struct waits waits = detection_list_waits(&self->table, self->options.self, UINT64_MAX, &arena);
    size_t applied = two_phase_locking_resolution(scheduler, detector_resolve(waits, &arena));
    arena_free(&arena);
    return applied;
}

static micros tick_detection(struct two_phase_locking *self, micros now)
{
    if (detection_due(&self->timer, &self->table, now) <= now) {
        two_phase_locking_detect(&self->scheduler);
        detection_passed(&self->timer, now);
        self->options.hooks.detect_request(self->options.host);
    }
    return detection_due(&self->timer, &self->table, now);
}

static micros two_phase_locking_tick(struct scheduler *scheduler, micros now)
{
    struct two_phase_locking *self = two_phase_locking_of(scheduler);
    if (self->options.settings->deadlock == DEADLOCK_DETECT)
        return tick_detection(self, now);

    policy_stalled *stalled = policies[self->options.settings->deadlock].stalled;
    micros due = NEVER;
    struct lock *lock;
    while (stalled && (lock = lock_table_stalled(&self->table, now, POLICY_PATIENCE, &due))) {
        stalled(&self->policy, lock);
        resume_woken(self);
    }
    return due;
}

static void two_phase_locking_destroy(struct scheduler *scheduler)
{
    struct two_phase_locking *self = two_phase_locking_of(scheduler);
    lock_table_free(&self->table);
    granules_free(&self->granules);
    free(self);
}

struct scheduler *two_phase_locking_create(const struct scheduler_options *options)
{
    struct two_phase_locking *self = memory_alloc(sizeof *self);
    *self = (struct two_phase_locking){
        .scheduler =
            {
                .begin = two_phase_locking_begin,
                .access = two_phase_locking_access,
                .in_convoy = two_phase_locking_in_convoy,
                .holds = two_phase_locking_holds,
                .unlock = two_phase_locking_unlock,
                .roll_back = two_phase_locking_roll_back,
                .last_statement = two_phase_locking_last_statement,
                .end = two_phase_locking_end,
                .tick = two_phase_locking_tick,
                .list = two_phase_locking_list,
                .list_waits = two_phase_locking_list_waits,
                .detect = two_phase_locking_detect,
                .resolve = two_phase_locking_resolution,
                .destroy = two_phase_locking_destroy,
            },
        .options = *options,
        .table = {.hash_key = options->hash_key},
        .granules = {.settings = options->settings, .table = &self->table},
        .policy = {.table = &self->table, .doom = doom},
        .timer = {.setting = options->settings->detect_every},
    };
    return &self->scheduler;
}
