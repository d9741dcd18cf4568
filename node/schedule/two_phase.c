/* Two-phase locking over two granules: the whole node, and each stored key.
 *
 * A request locks the node once, in the conversion of all that its accesses need there, and then
 * its keys in the order given. So planned transactions never convert, and all lock in one order. */
#include <stdio.h>

#include "node/schedule/scheduler.h"
#include "node/schedule/wound_wait.h"

/* No stored key is empty. */
#define ROOT SLICE("")

struct ticket {
    struct locker locker;
    void *context;
    bool wounded;
    bool waiting; /* it is owed the `granted` hook */

    /* The request in hand. */
    enum lock_mode root_mode;
    struct access_list remaining;
};

struct two_phase {
    struct scheduler scheduler;
    struct scheduler_options options;
    struct lock_table table;
    struct wound_wait policy;
};

static struct two_phase *two_phase_of(struct scheduler *scheduler)
{
    return CONTAINER_OF(scheduler, struct two_phase, scheduler);
}

static void wound(struct wound_wait *policy, struct locker *victim,
                  const struct lock_request *waiter)
{
    struct two_phase *self = CONTAINER_OF(policy, struct two_phase, policy);
    struct ticket *ticket = CONTAINER_OF(victim, struct ticket, locker);
    if (ticket->wounded)
        return;
    ticket->wounded = true;

    struct slice name = waiter->lock->name;
    char why[256];
    (void)snprintf(why, sizeof why, "wounded by the older transaction %s, which needs %s",
                   txn_id_name(waiter->locker->txn).text,
                   name.size ? slice_quote(slice_skip(name, 1)).text : "every key of a node");
    observer_probe(self->options.observer, PROBE_LOCK_WOUND);
    self->options.hooks.victim(ticket->context, why);
}

static enum lock_mode key_mode(const struct access *access)
{
    return access->flags & ACCESS_WRITE ? LOCK_X : LOCK_S;
}

static enum lock_mode root_mode(const struct access *access)
{
    switch (access->kind) {
    case ACCESS_KEY:
        return lock_mode_intention(key_mode(access));
    case ACCESS_SCAN:
        return LOCK_IS;
    case ACCESS_WIPE:
        return LOCK_X;
    default:
        return LOCK_S;
    }
}

/* False if the ticket must wait, or has been wounded. */
static bool acquire(struct two_phase *self, struct ticket *ticket, struct slice name,
                    enum lock_mode mode)
{
    if (MUTATED(self->options.observer, NO_READ_LOCKS) && mode == LOCK_S)
        return true;
    struct lock_request *request = lock_table_request(&self->table, &ticket->locker, name, mode);
    if (request->lock->in_contended.list) {
        wound_wait_requested(&self->policy, request);
        list_remove(&ticket->locker.in_woken);
    }
    return !ticket->locker.blocked && !ticket->wounded;
}

/* Goes on with the request in hand. True once it is granted in full. */
static bool advance(struct two_phase *self, struct ticket *ticket)
{
    if (ticket->wounded)
        return false;
    enum lock_mode mode = ticket->root_mode;
    ticket->root_mode = LOCK_NL;
    if (mode && !acquire(self, ticket, ROOT, mode))
        return false;

    while (ticket->remaining.count) {
        const struct access *access = ticket->remaining.items++;
        ticket->remaining.count--;
        if (access->kind == ACCESS_KEY && !acquire(self, ticket, access->key, key_mode(access)))
            return false;
    }
    return true;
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
    };
    return ticket;
}

static bool two_phase_access(struct scheduler *scheduler, struct ticket *ticket,
                             struct access_list accesses, micros now)
{
    (void)now;
    struct two_phase *self = two_phase_of(scheduler);
    ticket->remaining = accesses;
    for (size_t i = 0; i < accesses.count; i++)
        ticket->root_mode = lock_mode_convert(ticket->root_mode, root_mode(&accesses.items[i]));

    /* Overtaking can let others go on, and they in turn this ticket. */
    advance(self, ticket);
    resume_woken(self);
    ticket->waiting = ticket->locker.blocked || ticket->wounded;
    return !ticket->waiting;
}

static void two_phase_last_statement(struct scheduler *scheduler, struct ticket *ticket)
{
    struct two_phase *self = two_phase_of(scheduler);
    lock_table_release_all(&self->table, &ticket->locker);
    resume_woken(self);
}

static void two_phase_end(struct scheduler *scheduler, struct ticket *ticket)
{
    two_phase_last_statement(scheduler, ticket);
    free(ticket);
}

static micros two_phase_tick(struct scheduler *scheduler, micros now)
{
    struct two_phase *self = two_phase_of(scheduler);
    micros due;
    struct lock *lock;
    while ((lock = lock_table_stalled(&self->table, now, WOUND_WAIT_PATIENCE, &due))) {
        wound_wait_stalled(&self->policy, lock);
        resume_woken(self);
    }
    return due;
}

static void two_phase_destroy(struct scheduler *scheduler)
{
    struct two_phase *self = two_phase_of(scheduler);
    lock_table_free(&self->table);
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
                .last_statement = two_phase_last_statement,
                .end = two_phase_end,
                .tick = two_phase_tick,
                .destroy = two_phase_destroy,
            },
        .options = *options,
        .table = {.hash_key = options->hash_key},
        .policy = {.table = &self->table, .wound = wound},
    };
    return &self->scheduler;
}
