/* Two-phase locking: granules.h says what to lock, lock_table.h who gets it, and the configured
 * policy what becomes of deadlocks. */
#include <stdio.h>

#include "common/deadlock/detector.h"
#include "node/schedule/convoy.h"
#include "node/schedule/detection.h"
#include "node/schedule/scheduler.h"
#include "node/schedule/shrinking.h"
#include "node/schedule/wait_die.h"
#include "node/schedule/wound_wait.h"

struct ticket {
    struct locker locker;
    struct shrinking shrinking;
    void *context;
    bool waiting;  /* it is owed the `granted` hook */
    bool set_back; /* it is doomed only until its request is rolled back */
    bool may_convoy;
    bool in_convoy;

    /* The request in hand. */
    struct access_terms terms;
    struct lock_steps remaining;
    struct lock_step *kept; /* the storage of `remaining` while it waits */
};

struct two_phase {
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

static struct two_phase *two_phase_of(struct scheduler *scheduler)
{
    return CONTAINER_OF(scheduler, struct two_phase, scheduler);
}

static void make_victim(struct two_phase *self, struct locker *victim, enum probe probe,
                        const char *why)
{
    victim->doomed = true;
    observer_probe(self->options.observer, probe);
    self->options.hooks.victim(CONTAINER_OF(victim, struct ticket, locker)->context, why);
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
    make_victim(CONTAINER_OF(policy, struct two_phase, policy), victim,
                reason == POLICY_WOUNDED ? PROBE_LOCK_WOUND : PROBE_LOCK_DEATH, why);
}

static void acquire(struct two_phase *self, struct ticket *ticket, const struct lock_step *step)
{
    if (MUTATED(self->options.observer, NO_READ_LOCKS) && step->mode == LOCK_S)
        return;
    enum lock_mode before;
    struct lock_request *request =
        lock_table_request(&self->table, &ticket->locker, step->granule, step->mode, &before);
    if (lock_mode_covers(before, step->mode))
        return;
    if (before == LOCK_NL)
        request->visit = ticket->terms.number;
    if (!ticket->locker.planned)
        shrinking_note(&ticket->shrinking, ticket->terms.number, request, before);

    policy_requested *requested = policies[self->options.settings->deadlock].requested;
    bool gives_up = request->blocked && ticket->terms.manner == MANNER_NOWAIT;
    if (requested && lock_table_has_waiters(request->lock) && !gives_up) {
        requested(&self->policy, request);
        list_remove(&ticket->locker.in_woken);
    }
}

static bool can_go_on(const struct ticket *ticket)
{
    return !ticket->locker.blocked && !ticket->locker.doomed;
}

/* Goes on with the request in hand. True once it is granted in full. */
static bool advance(struct two_phase *self, struct ticket *ticket)
{
    for (; ticket->remaining.count && can_go_on(ticket); ticket->remaining.count--)
        acquire(self, ticket, ticket->remaining.items++);
    return can_go_on(ticket);
}

static void resume_woken(struct two_phase *self)
{
    struct ticket *ticket;
    while ((ticket = LIST_ITEM(list_pop(&self->table.woken), struct ticket, locker.in_woken))) {
        if (advance(self, ticket) && ticket->waiting) {
            ticket->waiting = false;
            self->options.hooks.granted(ticket->context);
        }
    }
}

static struct ticket *two_phase_begin(struct scheduler *scheduler,
                                      const struct ticket_options *options)
{
    (void)scheduler;
    struct ticket *ticket = memory_alloc(sizeof *ticket);
    *ticket = (struct ticket){
        .locker = {.txn = options->txn, .age = options->age, .planned = options->planned},
        .context = options->context,
        .may_convoy = options->may_convoy,
    };
    return ticket;
}

static enum grant judge_held(struct two_phase *self, const struct ticket *ticket,
                             struct access_list accesses)
{
    for (size_t i = 0; i < accesses.count; i++) {
        if (!granules_allow(&self->granules, &ticket->locker, &accesses.items[i]))
            return GRANT_REFUSED;
    }
    return GRANT_NOW;
}

/* The next plan will overwrite this one. */
static void keep_remaining(struct ticket *ticket)
{
    size_t size = ticket->remaining.count * sizeof *ticket->kept;
    if (size == 0)
        return;
    ticket->kept = memory_resize(ticket->kept, size);
    ticket->remaining.items = memcpy(ticket->kept, ticket->remaining.items, size);
}

static enum grant two_phase_access(struct scheduler *scheduler, struct ticket *ticket,
                                   struct access_list accesses, struct access_terms terms)
{
    struct two_phase *self = two_phase_of(scheduler);
    if (terms.manner == MANNER_HELD)
        return judge_held(self, ticket, accesses);

    ticket->terms = terms;
    ticket->locker.cost = terms.cost;
    ticket->locker.floor = terms.floor;
    ticket->remaining = granules_plan(&self->granules, &ticket->locker, accesses);
    ticket->in_convoy = ticket->may_convoy && convoy_join(&self->table, ticket->remaining);
    advance(self, ticket);
    bool refused = ticket->locker.blocked && terms.manner == MANNER_NOWAIT;
    if (refused)
        shrinking_roll_back(&ticket->shrinking, &self->table, terms.number);
    else
        keep_remaining(ticket);

    /* Overtaking can let others go on, and they in turn this ticket. */
    resume_woken(self);
    ticket->waiting = !can_go_on(ticket);
    if (ticket->waiting)
        return GRANT_LATER;
    return refused ? GRANT_REFUSED : GRANT_NOW;
}

static bool two_phase_in_convoy(const struct ticket *ticket)
{
    return ticket->in_convoy;
}

static bool two_phase_holds(struct scheduler *scheduler, struct ticket *ticket, struct slice name)
{
    struct two_phase *self = two_phase_of(scheduler);
    return lock_table_find(&self->table, ticket->locker.txn,
                           granules_named(self->options.settings, name));
}

static void two_phase_unlock(struct scheduler *scheduler, struct ticket *ticket, struct slice name)
{
    struct two_phase *self = two_phase_of(scheduler);
    shrinking_unlock(&ticket->shrinking, &self->table, &self->granules, &ticket->locker,
                     granules_named(self->options.settings, name));
    resume_woken(self);
}

static void two_phase_roll_back(struct scheduler *scheduler, struct ticket *ticket, uint64_t number)
{
    struct two_phase *self = two_phase_of(scheduler);
    shrinking_roll_back(&ticket->shrinking, &self->table, number);
    if (ticket->set_back) {
        ticket->set_back = ticket->waiting = ticket->locker.doomed = false;
        ticket->remaining.count = 0;
    }
    resume_woken(self);
}

static void two_phase_last_statement(struct scheduler *scheduler, struct ticket *ticket)
{
    struct two_phase *self = two_phase_of(scheduler);
    shrinking_free(&ticket->shrinking);
    lock_table_release_all(&self->table, &ticket->locker);
    resume_woken(self);
}

static void two_phase_end(struct scheduler *scheduler, struct ticket *ticket)
{
    two_phase_last_statement(scheduler, ticket);
    free(ticket->kept);
    free(ticket);
}

static struct waits two_phase_list(struct scheduler *scheduler, struct arena *arena)
{
    struct two_phase *self = two_phase_of(scheduler);
    return detection_list(&self->table, self->options.self, arena);
}

static struct waits two_phase_survey(struct scheduler *scheduler, uint64_t *clock,
                                     struct arena *arena)
{
    struct two_phase *self = two_phase_of(scheduler);
    struct waits waits = detection_survey(&self->table, self->options.self, *clock, arena);
    *clock = self->table.clock;
    return waits;
}

/* It frees no lock, since later remedies may point to their names. */
static bool apply_remedy(struct two_phase *self, const struct remedy *remedy)
{
    struct lock_request *request =
        remedy->node == self->options.self ? detection_find(&self->table, remedy) : NULL;
    if (!request)
        return false;
    if (remedy->kind == REMEDY_REORDER) {
        if (!detection_reorder(&self->table, request))
            return false;
        observer_probe(self->options.observer, PROBE_DEADLOCK_REORDER);
        return true;
    }
    struct buffer why = {0};
    buffer_printf(&why, "%.*s", (int)remedy->why.size, remedy->why.size ? remedy->why.data : "");
    struct ticket *ticket = CONTAINER_OF(request->locker, struct ticket, locker);
    if (ticket->terms.revocable && remedy->back_to >= ticket->terms.floor) {
        ticket->set_back = ticket->locker.doomed = true;
        observer_probe(self->options.observer, PROBE_DEADLOCK_PARTIAL);
        self->options.hooks.setback(ticket->context, remedy->back_to, why.data);
    } else {
        make_victim(self, request->locker, PROBE_DEADLOCK_ABORT, why.data);
    }
    buffer_free(&why);
    return true;
}

static size_t two_phase_remedy(struct scheduler *scheduler, struct remedy_list remedies)
{
    struct two_phase *self = two_phase_of(scheduler);
    size_t applied = 0;
    for (size_t i = 0; i < remedies.count; i++)
        applied += apply_remedy(self, &remedies.items[i]);
    self->timer.found |= remedies.count > 0;
    resume_woken(self);
    return applied;
}

static size_t two_phase_detect(struct scheduler *scheduler)
{
    struct two_phase *self = two_phase_of(scheduler);
    if (self->options.settings->deadlock != DEADLOCK_DETECT)
        return 0;
    struct arena arena = {0};
    struct waits waits = detection_survey(&self->table, self->options.self, UINT64_MAX, &arena);
    size_t applied = two_phase_remedy(scheduler, detector_resolve(waits, &arena));
    arena_free(&arena);
    return applied;
}

static micros tick_detection(struct two_phase *self, micros now)
{
    if (detection_due(&self->timer, &self->table, now) <= now) {
        two_phase_detect(&self->scheduler);
        detection_passed(&self->timer, now);
        self->options.hooks.suspect(self->options.host);
    }
    return detection_due(&self->timer, &self->table, now);
}

static micros two_phase_tick(struct scheduler *scheduler, micros now)
{
    struct two_phase *self = two_phase_of(scheduler);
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

static void two_phase_destroy(struct scheduler *scheduler)
{
    struct two_phase *self = two_phase_of(scheduler);
    lock_table_free(&self->table);
    granules_free(&self->granules);
    free(self);
}

struct scheduler *two_phase_create(const struct scheduler_options *options)
{
    struct two_phase *self = memory_alloc(sizeof *self);
    *self = (struct two_phase){
        .scheduler =
            {
                .begin = two_phase_begin,
                .access = two_phase_access,
                .in_convoy = two_phase_in_convoy,
                .holds = two_phase_holds,
                .unlock = two_phase_unlock,
                .roll_back = two_phase_roll_back,
                .last_statement = two_phase_last_statement,
                .end = two_phase_end,
                .tick = two_phase_tick,
                .list = two_phase_list,
                .survey = two_phase_survey,
                .detect = two_phase_detect,
                .remedy = two_phase_remedy,
                .destroy = two_phase_destroy,
            },
        .options = *options,
        .table = {.hash_key = options->hash_key},
        .granules = {.settings = options->settings, .table = &self->table},
        .policy = {.table = &self->table, .doom = doom},
        .timer = {.setting = options->settings->detect_every},
    };
    return &self->scheduler;
}
