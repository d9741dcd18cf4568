#include "node/schedule/locking/lock_table.h"

static uint64_t name_hash(const struct lock_table *table, struct granule name)
{
    return name.kind == GRANULE_NODE ? 0 : hash_bytes(table->hash_key, name.text) + name.kind;
}

static struct lock *find_lock(const struct lock_table *table, struct granule name, uint64_t hash)
{
    for (struct map_link *link = map_find(&table->locks, hash); link; link = map_find_next(link)) {
        struct lock *lock = CONTAINER_OF(link, struct lock, by_name);
        if (granule_equal(lock->name, name))
            return lock;
    }
    return NULL;
}

static struct lock *add_lock(struct lock_table *table, struct granule name, uint64_t hash)
{
    struct lock *lock = memory_alloc(sizeof *lock + name.text.size);
    *lock = (struct lock){.name = {name.kind, slice_copy_to(name.text, (char *)(lock + 1))}};
    list_append(&table->uncontended, &lock->in_table);
    map_insert(&table->locks, &lock->by_name, hash);
    return lock;
}

static uint64_t request_hash(const struct lock *lock, txn_id txn)
{
    return lock->by_name.hash ^ hash_number(txn);
}

static struct lock_request *find_request(const struct lock_table *table, const struct lock *lock,
                                         txn_id txn)
{
    struct map_link *link = map_find(&table->requests, request_hash(lock, txn));
    for (; link; link = map_find_next(link)) {
        struct lock_request *request = CONTAINER_OF(link, struct lock_request, by_lock_and_locker);
        if (request->lock == lock && request->locker->txn == txn)
            return request;
    }
    return NULL;
}

static struct lock_request *add_request(struct lock_table *table, struct lock *lock,
                                        struct locker *locker)
{
    struct lock_request *request = memory_alloc(sizeof *request);
    *request = (struct lock_request){.locker = locker, .lock = lock};
    list_append(&locker->requests, &request->in_locker);
    map_insert(&table->requests, &request->by_lock_and_locker, request_hash(lock, locker->txn));
    return request;
}

const struct lock *lock_table_named(const struct lock_table *table, struct granule name)
{
    return find_lock(table, name, name_hash(table, name));
}

struct lock_request *lock_table_find(const struct lock_table *table, txn_id txn,
                                     struct granule name)
{
    const struct lock *lock = lock_table_named(table, name);
    return lock ? find_request(table, lock, txn) : NULL;
}

enum lock_mode lock_table_total_mode(const struct lock *lock)
{
    enum lock_mode total = LOCK_NL;
    for (enum lock_mode mode = LOCK_IS; mode < LOCK_MODES; mode++) {
        if (lock->granted[mode] || lock->upgrading[mode])
            total = lock_mode_convert(total, mode);
    }
    return total;
}

/* Whether a holder's new mode is compatible with the granted modes of all the others. */
static bool can_convert(const struct lock_request *request, enum lock_mode wanted)
{
    for (enum lock_mode mode = LOCK_IS; mode < LOCK_MODES; mode++) {
        uint32_t others = request->lock->granted[mode] - (request->granted == mode);
        if (others && !lock_mode_compatible(mode, wanted))
            return false;
    }
    return true;
}

/* Takes the request out of its lock's lists and counts, and ends its wait. */
static void detach(struct lock_request *request)
{
    if (request->granted) {
        assert(request->lock->granted[request->granted] > 0);
        request->lock->granted[request->granted]--;
    }
    if (request->blocked) {
        assert(request->locker->blocked == request);
        if (request->granted)
            request->lock->upgrading[request->blocked]--;
        list_remove(&request->in_marked);
        request->blocked = LOCK_NL;
        request->locker->blocked = NULL;
    }
    list_remove(&request->in_lock);
}

static void grant(struct lock_table *table, struct lock_request *request, enum lock_mode mode)
{
    struct lock *lock = request->lock;
    detach(request);
    request->granted = mode;
    request->wait_seq = ++table->clock;
    lock->granted[mode]++;
    list_insert(&lock->holders, request->locker->planned ? NULL : lock->holders.first,
                &request->in_lock);
}

/* The upgrader positioning rule: the link before which a blocked conversion belongs. */
static struct list_link *upgrader_position(const struct lock_request *request)
{
    struct list_link *fallback = NULL;
    LIST_EACH(other, &request->lock->upgraders, struct lock_request, in_lock) {
        if (lock_mode_compatible(other->blocked, request->blocked))
            return &other->in_lock;
        if (!fallback && lock_mode_compatible(other->granted, request->blocked) &&
            !lock_mode_compatible(other->blocked, request->granted))
            fallback = &other->in_lock;
    }
    return fallback;
}

static void note_progress(struct lock_table *table, struct lock *lock)
{
    lock->last_progress = NEVER;
    list_move(&table->contended, &lock->in_table);
}

static void block(struct lock_table *table, struct lock_request *request, enum lock_mode mode)
{
    struct lock *lock = request->lock;
    /* Only another transaction can make it wait, and only for more than it holds. */
    assert(lock->holders.count + lock->upgraders.count > (request->granted ? 1U : 0U));
    assert(!lock_mode_covers(request->granted, mode));
    request->blocked = mode;
    request->wait_seq = ++table->clock;
    request->locker->blocked = request;
    if (request->granted) {
        list_remove(&request->in_lock);
        /* X is compatible with nothing, so the commonest conversion needs no search. */
        list_insert(&lock->upgraders, mode == LOCK_X ? NULL : upgrader_position(request),
                    &request->in_lock);
        lock->upgrading[mode]++;
    } else {
        list_append(&lock->queue, &request->in_lock);
    }
}

struct lock_request *lock_table_request(struct lock_table *table, struct locker *locker,
                                        struct granule name, enum lock_mode mode,
                                        enum lock_mode *before)
{
    assert(!locker->blocked && mode != LOCK_NL);
    *before = LOCK_NL;
    uint64_t hash = name_hash(table, name);
    struct lock *lock = find_lock(table, name, hash);
    if (!lock) {
        struct lock_request *first = add_request(table, add_lock(table, name, hash), locker);
        grant(table, first, mode);
        return first;
    }

    struct lock_request *request = find_request(table, lock, locker->txn);
    bool grantable;
    if (request) {
        *before = request->granted;
        if (lock_mode_covers(request->granted, mode))
            return request;
        mode = lock_mode_convert(request->granted, mode);
        grantable = can_convert(request, mode);
    } else {
        request = add_request(table, lock, locker);
        grantable = !lock->queue.first && lock_mode_compatible(lock_table_total_mode(lock), mode);
    }
    if (grantable)
        grant(table, request, mode);
    else
        block(table, request, mode);
    if (lock_table_has_waiters(lock) && lock->in_table.list != &table->contended)
        note_progress(table, lock);
    return request;
}

static void wake(struct lock_table *table, struct lock_request *request)
{
    assert(request->blocked && can_convert(request, request->blocked));
    grant(table, request, request->blocked);
    list_move(&table->woken, &request->locker->in_woken);
    note_progress(table, request->lock);
}

void lock_table_serve(struct lock_table *table, struct lock *lock)
{
    /* If one upgrader cannot be granted, no later one can (theorem 3.1). */
    struct lock_request *next;
    while ((next = LOCK_REQUEST_AT(lock->upgraders.first)) && can_convert(next, next->blocked))
        wake(table, next);
    while ((next = LOCK_REQUEST_AT(lock->queue.first)) &&
           lock_mode_compatible(lock_table_total_mode(lock), next->blocked))
        wake(table, next);
    if (!lock_table_has_waiters(lock))
        list_move(&table->uncontended, &lock->in_table);
}

static void release(struct lock_table *table, struct lock_request *request)
{
    struct lock *lock = request->lock;
    detach(request);
    list_remove(&request->in_locker);
    map_remove(&table->requests, &request->by_lock_and_locker);
    free(request);

    if (lock->in_table.list != &table->uncontended)
        lock_table_serve(table, lock);
    if (!lock->holders.first && !lock->upgraders.first) {
        assert(!lock->queue.first && !lock->marked.first);
        map_remove(&table->locks, &lock->by_name);
        list_remove(&lock->in_table);
        free(lock);
    }
}

void lock_table_lower(struct lock_table *table, struct lock_request *request, enum lock_mode mode)
{
    assert(lock_mode_covers(request->granted, mode));
    if (mode == LOCK_NL) {
        release(table, request);
        return;
    }
    grant(table, request, mode);

    /* Theorem 3.1 does not cover a downgrade, which can unblock an upgrader behind the first. */
    LIST_EACH(upgrader, &request->lock->upgraders, struct lock_request, in_lock) {
        if (can_convert(upgrader, upgrader->blocked))
            wake(table, upgrader);
    }
    lock_table_serve(table, request->lock);
}

void lock_table_release_all(struct lock_table *table, struct locker *locker)
{
    LIST_EACH(request, &locker->requests, struct lock_request, in_locker)
        release(table, request);
    assert(!locker->blocked);
    list_remove(&locker->in_woken);
}

void lock_table_reposition(struct lock_table *table, struct lock_request *request,
                           struct lock_request *next)
{
    assert(request->in_lock.list == &request->lock->queue);
    assert(!next || (next != request && next->in_lock.list == &request->lock->queue));
    request->lock->reordered = ++table->clock;
    list_remove(&request->in_lock);
    list_insert(&request->lock->queue, next ? &next->in_lock : NULL, &request->in_lock);
}

void lock_table_mark(struct lock_request *request, struct lock_request *next)
{
    assert(request->in_lock.list == &request->lock->queue);
    list_insert(&request->lock->marked, next ? &next->in_marked : NULL, &request->in_marked);
}

micros lock_table_oldest_progress(struct lock_table *table, micros now)
{
    struct lock *lock = LIST_ITEM(table->contended.last, struct lock, in_table);
    while (lock && lock->last_progress == NEVER) {
        lock->last_progress = now;
        lock = LIST_ITEM(lock->in_table.previous, struct lock, in_table);
    }
    lock = LIST_ITEM(table->contended.first, struct lock, in_table);
    return lock ? lock->last_progress : NEVER;
}

struct lock *lock_table_stalled(struct lock_table *table, micros now, micros timeout, micros *due)
{
    micros since = lock_table_oldest_progress(table, now);
    *due = since == NEVER ? NEVER : since + timeout;
    if (*due > now)
        return NULL;
    struct lock *lock = CONTAINER_OF(table->contended.first, struct lock, in_table);
    list_move(&table->stalled, &lock->in_table);
    return lock;
}

void lock_table_free(struct lock_table *table)
{
    assert(table->locks.count == 0 && table->requests.count == 0 && !table->woken.first);
    map_free(&table->locks);
    map_free(&table->requests);
}
