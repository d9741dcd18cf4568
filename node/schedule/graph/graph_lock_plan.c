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

/* A climb from the keys towards one vertex above them all. */
struct climb {
    const struct keyspace *keyspace;
    struct access_list wanted;
    struct plan plan;

    /* A heap of the vertices that have no guard yet, with the lowest in the graph on top. */
    struct ranked_key *open;
    size_t count;
    size_t capacity;

    size_t locks_left;
    size_t bytes;
};

static struct plan reopen(const struct settings *settings, struct access_list accesses,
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

static void push(struct climb *climb, struct slice key)
{
    struct key_hierarchy key_hierarchy;
    key_hierarchy_find_parents(&key_hierarchy, climb->keyspace, key);
    struct ranked_key item = {key_hierarchy.vertex->rank, key};
    climb->open = memory_grow(climb->open, climb->count, &climb->capacity, sizeof item);
    size_t hole = climb->count++;
    for (; hole && is_lower(item, climb->open[(hole - 1) / 2]); hole = (hole - 1) / 2)
        climb->open[hole] = climb->open[(hole - 1) / 2];
    climb->open[hole] = item;
}

static void drop_top(struct climb *climb)
{
    struct ranked_key last = climb->open[--climb->count];
    size_t hole = 0;
    for (size_t child = 1; child < climb->count; hole = child, child = 2 * child + 1) {
        child += child + 1 < climb->count && is_lower(climb->open[child + 1], climb->open[child]);
        if (!is_lower(climb->open[child], last))
            break;
        climb->open[hole] = climb->open[child];
    }
    climb->open[hole] = last;
}

static struct slice pop(struct climb *climb)
{
    struct slice key = climb->open[0].key;
    while (climb->count && slice_equal(climb->open[0].key, key))
        drop_top(climb);
    return key;
}

/* Guards */

static bool is_wanted(const struct climb *climb, struct slice key)
{
    struct buffer stored = {0};
    buffer_append(&stored, &(char){SPACE_DATA}, 1);
    buffer_append_slice(&stored, key);
    struct access question = {.node = placement_locate(climb->plan.settings, key),
                              .kind = ACCESS_KEY,
                              .key = buffer_slice(&stored)};
    bool wanted = plan_find(climb->wanted, &question);
    buffer_free(&stored);
    return wanted;
}

/* A guard is met by locks on `count` of `places`. */
struct demand {
    struct key_vertex_list places;
    uint32_t count;
    uint32_t wanted; /* how many of those the transaction locks anyway */
};

static struct demand demand_of(const struct climb *climb, const struct key_hierarchy *key_hierarchy,
                               const struct key_guard *guard)
{
    struct demand demand = guard->locked.count
                               ? (struct demand){guard->locked, guard->locked.count, 0}
                               : (struct demand){guard->held, guard->quorum, 0};
    for (uint32_t i = 0; i < demand.places.count && demand.wanted < demand.count; i++)
        demand.wanted += is_wanted(climb, key_hierarchy->vertices[demand.places.items[i]].key);
    return demand;
}

/* Takes the guard that needs the fewest new locks. False if there is none, or it is too large. */
static bool open_guard(struct climb *climb, struct slice key)
{
    struct key_hierarchy key_hierarchy;
    key_hierarchy_find_parents(&key_hierarchy, climb->keyspace, key);
    struct demand best = {0};
    for (uint32_t i = 0; i < key_hierarchy.vertex->guard_count; i++) {
        struct demand demand = demand_of(climb, &key_hierarchy, &key_hierarchy.vertex->guards[i]);
        if (i == 0 || demand.count - demand.wanted < best.count - best.wanted)
            best = demand;
    }
    if (best.count == 0 || best.count > climb->locks_left)
        return false;
    climb->locks_left -= best.count;

    uint32_t others = best.count - best.wanted;
    for (uint32_t i = 0; i < best.places.count; i++) {
        struct slice parent = key_hierarchy.vertices[best.places.items[i]].key;
        uint32_t *left = is_wanted(climb, parent) ? &best.wanted : &others;
        if (*left) {
            --*left;
            push(climb, parent);
        }
    }
    return true;
}

static bool open_keys(struct climb *climb)
{
    for (size_t i = 0; i < climb->wanted.count; i++) {
        const struct access *access = &climb->wanted.items[i];
        if (access->kind == ACCESS_RANGE)
            return false;
        if (!is_data_key(access))
            continue;
        struct slice key = slice_skip(access->key, 1);
        const struct keyspace *keyspace = placement_keyspace(climb->plan.settings, key);
        if (climb->keyspace && keyspace != climb->keyspace)
            return false;
        climb->keyspace = keyspace;
        push(climb, key);
    }
    return true;
}

static bool close_keys(struct climb *climb)
{
    while (climb->count) {
        struct slice key = pop(climb);
        if (!is_wanted(climb, key)) {
            climb->bytes += key.size;
            node_id node = placement_locate(climb->plan.settings, key);
            plan_access(&climb->plan,
                        (struct access){node, ACCESS_LOCK, .lock_mode = LOCK_S, .key = key});
        }
        if (climb->bytes > GRAPH_LOCK_PLAN_MAX_BYTES || (climb->count && !open_guard(climb, key)))
            return false;
    }
    return true;
}

struct access_list graph_lock_plan(const struct settings *settings, struct access_list accesses,
                                   struct arena *arena)
{
    if (accesses.count == 1 && is_data_key(accesses.items))
        return accesses;
    struct climb climb = {
        .wanted = accesses,
        .plan = reopen(settings, accesses, arena),
        .locks_left =
            GRAPH_LOCK_PLAN_LOCKS_FOR_A_KEY * accesses.count + GRAPH_LOCK_PLAN_SPARE_LOCKS,
    };
    bool closed = open_keys(&climb) && close_keys(&climb);
    free(climb.open);
    return closed ? plan_finish(&climb.plan)
                  : graph_lock_plan_lock_keyspace(settings, accesses, arena);
}

/* Sweeps */

static void note_keyspaces(const struct settings *settings, const struct access *access,
                           bool *swept)
{
    bool is_range = access->kind == ACCESS_RANGE;
    if (!is_range && !is_data_key(access))
        return;
    struct slice start = is_range ? access_range_prefix(access) : slice_skip(access->key, 1);
    swept[placement_keyspace(settings, start) - settings->keyspaces] = true;
    for (size_t i = 0; is_range && i < settings->keyspace_count; i++)
        swept[i] |= slice_starts_with(settings->keyspaces[i].prefix, start);
}

struct access_list graph_lock_plan_lock_keyspace(const struct settings *settings,
                                                 struct access_list accesses, struct arena *arena)
{
    bool *swept = arena_alloc(arena, settings->keyspace_count * sizeof *swept);
    for (size_t i = 0; i < accesses.count; i++)
        note_keyspaces(settings, &accesses.items[i], swept);

    struct plan plan = reopen(settings, accesses, arena);
    for (size_t i = 0; i < settings->keyspace_count; i++) {
        struct slice prefix = settings->keyspaces[i].prefix;
        node_set nodes = swept[i] ? placement_locate_prefix(settings, prefix) : 0;
        NODE_SET_EACH(node, nodes)
            plan_access(&plan, (struct access){node, ACCESS_LOCK_KEYSPACE, .key = prefix});
    }
    return plan_finish(&plan);
}
