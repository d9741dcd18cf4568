#include "node/schedule/locking/detection.h"

#include "common/deadlock/cost.h"

micros detection_due(const struct detection_timer *timer, struct lock_table *table, micros now)
{
    micros since = lock_table_oldest_progress(table, now);
    if (since == NEVER || timer->setting == NEVER)
        return NEVER;
    micros period = timer->setting ? timer->setting : DETECTION_LONGEST_PERIOD >> timer->halvings;
    return (since > timer->last_pass ? since : timer->last_pass) + period;
}

void detection_passed(struct detection_timer *timer, micros now)
{
    if (timer->found && DETECTION_LONGEST_PERIOD >> timer->halvings > DETECTION_SHORTEST_PERIOD)
        timer->halvings++;
    else if (!timer->found && timer->halvings)
        timer->halvings--;
    timer->found = false;
    timer->last_pass = now;
}

struct snapshot_builder {
    struct waits waits;
    node_id node;
    uint64_t clock;
    bool includes_victims;
    struct arena *arena;
};

static void copy_lock_entries(const struct snapshot_builder *builder,
                              struct lock_snapshot *snapshot, const struct list *requests)
{
    LIST_EACH(request, requests, struct lock_request, in_lock) {
        const struct locker *locker = request->locker;
        if (request->wait_seq > builder->clock || (locker->is_victim && !builder->includes_victims))
            continue;
        snapshot->entries[snapshot->count++] = (struct lock_entry){
            .txn = locker->txn,
            .granted = request->granted,
            .blocked = request->blocked,
            .cost = cost_raise(locker->cost, locker->delays),
            .age = locker->age,
            .wait_seq = request->wait_seq,
            .rollback_limit = locker->rollback_limit,
            .visit = request->visit,
        };
    }
}

static void copy_locks(struct snapshot_builder *builder, const struct list *locks)
{
    LIST_EACH(lock, locks, struct lock, in_table) {
        if (lock->reordered > builder->clock)
            continue;
        size_t capacity = lock->upgraders.count + lock->holders.count + lock->queue.count;
        struct lock_snapshot *snapshot = &builder->waits.locks[builder->waits.count++];
        snapshot->node = builder->node;
        snapshot->granule = lock->name;
        snapshot->entries = arena_alloc(builder->arena, capacity * sizeof *snapshot->entries);
        copy_lock_entries(builder, snapshot, &lock->upgraders);
        copy_lock_entries(builder, snapshot, &lock->holders);
        copy_lock_entries(builder, snapshot, &lock->queue);
    }
}

struct waits detection_list(const struct lock_table *table, node_id node, struct arena *arena)
{
    struct snapshot_builder builder = {
        .node = node, .clock = UINT64_MAX, .includes_victims = true, .arena = arena};
    builder.waits.locks = arena_alloc(arena, table->locks.count * sizeof(struct lock_snapshot));
    copy_locks(&builder, &table->stalled);
    copy_locks(&builder, &table->contended);
    copy_locks(&builder, &table->uncontended);
    return builder.waits;
}

struct waits detection_list_waits(const struct lock_table *table, node_id node, uint64_t clock,
                                  struct arena *arena)
{
    struct snapshot_builder builder = {.node = node, .clock = clock, .arena = arena};
    size_t capacity = table->stalled.count + table->contended.count;
    builder.waits.locks = arena_alloc(arena, capacity * sizeof(struct lock_snapshot));
    copy_locks(&builder, &table->stalled);
    copy_locks(&builder, &table->contended);
    return builder.waits;
}

struct lock_request *detection_find(const struct lock_table *table,
                                    const struct resolution *resolution)
{
    struct lock_request *request = lock_table_find(table, resolution->txn, resolution->granule);
    if (!request || !request->blocked || request->wait_seq != resolution->wait_seq)
        return NULL;
    return request->locker->is_victim ? NULL : request;
}

bool detection_reorder(struct lock_table *table, struct lock_request *last)
{
    struct lock *lock = last->lock;
    enum lock_mode total = lock_table_total_mode(lock);
    if (last->granted || !lock_mode_compatible(last->blocked, total))
        return false;

    struct lock_request *behind = LOCK_REQUEST_AT(last->in_lock.next);
    LIST_EACH(request, &lock->queue, struct lock_request, in_lock) {
        if (request == last)
            break;
        if (!lock_mode_compatible(request->blocked, total)) {
            lock_table_reposition(table, request, behind);
            request->locker->delays++;
        }
    }
    lock_table_serve(table, lock);
    return true;
}
