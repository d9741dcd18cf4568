#include "node/schedule/graph/graph_lock_plan.h"

#include "common/config/placement.h"
#include "common/deadlock/lock_mode.h"
#include "common/util/memory.h"
#include "node/command/plan.h"
#include "node/schedule/graph/key_hierarchy.h"

struct ranked_key {
    uint32_t rank;
    struct slice key;
};

/* Works upwards from the transaction's keys, guard by guard, until one vertex is left above them
 * all. */
struct planner {
    const struct keyspace *keyspace;
    struct access_list wanted;
    struct plan plan;

    /* A heap of the vertices that have no guard yet, with the lowest in the graph on top. */
    struct ranked_key *heap;
    size_t count;
    size_t capacity;

    size_t locks_left;
    size_t bytes;
};

static struct plan resume_plan(const struct settings *settings, struct access_list accesses,
                               struct arena *arena)
{
    return (struct plan){settings, arena, accesses.items, accesses.count,
                         .capacity = accesses.count};
}

static bool is_data_key(const struct access *access)
{
    return access->kind == ACCESS_KEY && access->key.data[0] == SPACE_DATA;
}

/* The heap */

static bool is_lower(struct ranked_key a, struct ranked_key b)
{
    return a.rank != b.rank ? a.rank > b.rank : slice_compare(a.key, b.key) > 0;
}

static void push(struct planner *planner, struct slice key)
{
    struct key_hierarchy hierarchy;
    key_hierarchy_find_parents(&hierarchy, planner->keyspace, key);
    struct ranked_key item = {hierarchy.vertex->rank, key};
    planner->heap = memory_grow(planner->heap, planner->count, &planner->capacity, sizeof item);
    size_t hole = planner->count++;
    for (; hole && is_lower(item, planner->heap[(hole - 1) / 2]); hole = (hole - 1) / 2)
        planner->heap[hole] = planner->heap[(hole - 1) / 2];
    planner->heap[hole] = item;
}

static void drop_top(struct planner *planner)
{
    struct ranked_key last = planner->heap[--planner->count];
    size_t hole = 0;
    for (size_t child = 1; child < planner->count; hole = child, child = 2 * child + 1) {
        child +=
            child + 1 < planner->count && is_lower(planner->heap[child + 1], planner->heap[child]);
        if (!is_lower(planner->heap[child], last))
            break;
        planner->heap[hole] = planner->heap[child];
    }
    planner->heap[hole] = last;
}

static struct slice pop(struct planner *planner)
{
    struct slice key = planner->heap[0].key;
    while (planner->count && slice_equal(planner->heap[0].key, key))
        drop_top(planner);
    return key;
}

/* Guards */

static bool is_wanted(const struct planner *planner, struct slice key)
{
    struct buffer stored = {0};
    buffer_append(&stored, &(char){SPACE_DATA}, 1);
    buffer_append_slice(&stored, key);
    struct access access = {.range = placement_locate(planner->plan.settings, key),
                            .kind = ACCESS_KEY,
                            .key = buffer_slice(&stored)};
    bool wanted = plan_find(planner->wanted, &access);
    buffer_free(&stored);
    return wanted;
}

/* A guard is met by locks on `count` of `indexes`. */
struct guard_locks {
    struct key_vertex_list indexes;
    uint32_t count;
    uint32_t wanted; /* how many of those the transaction locks anyway */
};

static struct guard_locks locks_for_guard(const struct planner *planner,
                                          const struct key_hierarchy *hierarchy,
                                          const struct key_guard *guard)
{
    struct guard_locks guard_locks =
        guard->locked.count ? (struct guard_locks){guard->locked, guard->locked.count, 0}
                            : (struct guard_locks){guard->held, guard->quorum, 0};
    for (uint32_t i = 0; i < guard_locks.indexes.count && guard_locks.wanted < guard_locks.count;
         i++)
        guard_locks.wanted +=
            is_wanted(planner, hierarchy->vertices[guard_locks.indexes.items[i]].key);
    return guard_locks;
}

/* Takes the guard that needs the fewest new locks. False if there is none, or it is too large. */
static bool push_guard(struct planner *planner, struct slice key)
{
    struct key_hierarchy hierarchy;
    key_hierarchy_find_parents(&hierarchy, planner->keyspace, key);
    struct guard_locks best = {0};
    for (uint32_t i = 0; i < hierarchy.vertex->guard_count; i++) {
        struct guard_locks guard_locks =
            locks_for_guard(planner, &hierarchy, &hierarchy.vertex->guards[i]);
        if (i == 0 || guard_locks.count - guard_locks.wanted < best.count - best.wanted)
            best = guard_locks;
    }
    if (best.count == 0 || best.count > planner->locks_left)
        return false;
    planner->locks_left -= best.count;

    uint32_t others = best.count - best.wanted;
    for (uint32_t i = 0; i < best.indexes.count; i++) {
        struct slice parent = hierarchy.vertices[best.indexes.items[i]].key;
        uint32_t *left = is_wanted(planner, parent) ? &best.wanted : &others;
        if (*left) {
            --*left;
            push(planner, parent);
        }
    }
    return true;
}

static bool push_wanted_keys(struct planner *planner)
{
    for (size_t i = 0; i < planner->wanted.count; i++) {
        const struct access *access = &planner->wanted.items[i];
        if (access->kind == ACCESS_RANGE)
            return false;
        if (!is_data_key(access))
            continue;
        struct slice key = slice_skip(access->key, 1);
        const struct keyspace *keyspace = placement_keyspace(planner->plan.settings, key);
        if (planner->keyspace && keyspace != planner->keyspace)
            return false;
        planner->keyspace = keyspace;
        push(planner, key);
    }
    return true;
}

static bool add_guard_locks(struct planner *planner)
{
    while (planner->count) {
        struct slice key = pop(planner);
        if (!is_wanted(planner, key)) {
            planner->bytes += key.size;
            range_id range = placement_locate(planner->plan.settings, key);
            plan_access(&planner->plan,
                        (struct access){range, ACCESS_LOCK, .lock_mode = LOCK_S, .key = key});
        }
        if (planner->bytes > GRAPH_LOCK_PLAN_MAX_BYTES ||
            (planner->count && !push_guard(planner, key)))
            return false;
    }
    return true;
}

struct access_list graph_lock_plan(const struct settings *settings, struct access_list accesses,
                                   struct arena *arena)
{
    if (accesses.count == 1 && is_data_key(accesses.items))
        return accesses;
    struct planner planner = {
        .wanted = accesses,
        .plan = resume_plan(settings, accesses, arena),
        .locks_left = GRAPH_LOCK_PLAN_LOCKS_PER_KEY * accesses.count + GRAPH_LOCK_PLAN_SPARE_LOCKS,
    };
    bool has_guards = push_wanted_keys(&planner) && add_guard_locks(&planner);
    free(planner.heap);
    return has_guards ? plan_finish(&planner.plan)
                      : graph_lock_plan_lock_keyspace(settings, accesses, arena);
}

/* Locking whole keyspaces */

static void note_keyspaces(const struct settings *settings, const struct access *access,
                           bool *needed)
{
    bool is_range = access->kind == ACCESS_RANGE;
    if (!is_range && !is_data_key(access))
        return;
    struct slice start = is_range ? access_range_prefix(access) : slice_skip(access->key, 1);
    needed[placement_keyspace(settings, start) - settings->keyspaces] = true;
    for (size_t i = 0; is_range && i < settings->keyspace_count; i++)
        needed[i] |= slice_starts_with(settings->keyspaces[i].prefix, start);
}

struct access_list graph_lock_plan_lock_keyspace(const struct settings *settings,
                                                 struct access_list accesses, struct arena *arena)
{
    bool *needed = arena_alloc(arena, settings->keyspace_count * sizeof *needed);
    for (size_t i = 0; i < accesses.count; i++)
        note_keyspaces(settings, &accesses.items[i], needed);

    struct plan plan = resume_plan(settings, accesses, arena);
    for (size_t i = 0; i < settings->keyspace_count; i++) {
        struct slice prefix = settings->keyspaces[i].prefix;
        range_set ranges = needed[i] ? placement_locate_prefix(settings, prefix) : 0;
        RANGE_SET_EACH(range, ranges)
            plan_access(&plan, (struct access){range, ACCESS_LOCK_KEYSPACE, .key = prefix});
    }
    return plan_finish(&plan);
}
