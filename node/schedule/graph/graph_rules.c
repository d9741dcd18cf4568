#include "node/schedule/graph/graph_rules.h"

#include "common/config/placement.h"
#include "common/util/memory.h"
#include "node/schedule/graph/key_hierarchy.h"

struct vertex_lock {
    struct slice key;
    enum lock_mode mode;
    uint32_t rank;
};

static bool enter_keyspace(struct graph_rules *rules, const struct keyspace *keyspace,
                           struct error *error)
{
    const struct keyspace *own = rules->pitfalls.keyspace;
    if (own && own != keyspace)
        return error_set(error, "graph: BEGIN stays in one keyspace, and this is in %s, not %s",
                         slice_quote(slice_of(own->name)).text,
                         slice_quote(slice_of(keyspace->name)).text);
    rules->pitfalls.keyspace = keyspace;
    return true;
}

static bool admit_range(struct graph_rules *rules, const struct settings *settings,
                        struct slice prefix, struct error *error)
{
    if (rules->pitfalls.unlocks)
        return error_set(error, "graph: RANGE locks the whole keyspace, and so cannot follow "
                                "an UNLOCK");
    bool allowed = enter_keyspace(rules, placement_keyspace(settings, prefix), error);
    for (size_t i = 0; allowed && i < settings->keyspace_count; i++) {
        if (slice_starts_with(settings->keyspaces[i].prefix, prefix))
            allowed = enter_keyspace(rules, &settings->keyspaces[i], error);
    }
    rules->locks_keyspace = true;
    return allowed;
}

/* Its mode is LOCK_NL if the access locks no vertex. */
static struct vertex_lock lock_of(const struct access *access)
{
    if (access->kind == ACCESS_LOCK)
        return (struct vertex_lock){.key = access->key, .mode = access->lock_mode};
    if (access->kind != ACCESS_KEY || access->key.data[0] != SPACE_DATA)
        return (struct vertex_lock){0};
    return (struct vertex_lock){.key = slice_skip(access->key, 1),
                                .mode = access->flags & ACCESS_WRITE ? LOCK_X : LOCK_S};
}

static bool rank_lock(struct graph_rules *rules, const struct settings *settings,
                      struct vertex_lock *lock, struct error *error)
{
    if (lock->mode != LOCK_S && lock->mode != LOCK_X)
        return error_set(error, "graph: the modes are S and X, not %s", lock_mode_name(lock->mode));
    if (!enter_keyspace(rules, placement_keyspace(settings, lock->key), error))
        return false;
    struct key_hierarchy hierarchy;
    key_hierarchy_find_parents(&hierarchy, rules->pitfalls.keyspace, lock->key);
    lock->rank = hierarchy.vertex->rank;
    return true;
}

static int compare_locks(const void *left, const void *right)
{
    const struct vertex_lock *a = left;
    const struct vertex_lock *b = right;
    if (a->rank != b->rank)
        return a->rank < b->rank ? -1 : 1;
    return slice_compare(a->key, b->key);
}

/* The keys of one command count as locked from the top down. */
static bool admit_accesses(struct graph_rules *rules, const struct settings *settings,
                           struct access_list accesses, struct error *error)
{
    struct vertex_lock *locks = memory_alloc(accesses.count * sizeof *locks);
    size_t count = 0;
    bool allowed = true;
    for (size_t i = 0; allowed && i < accesses.count; i++) {
        const struct access *access = &accesses.items[i];
        locks[count] = lock_of(access);
        if (access->kind == ACCESS_RANGE)
            allowed = admit_range(rules, settings, access_range_prefix(access), error);
        else if (locks[count].mode)
            allowed = rank_lock(rules, settings, &locks[count++], error);
    }
    qsort(locks, count, sizeof *locks, compare_locks);
    for (size_t i = 0; allowed && !rules->locks_keyspace && i < count; i++)
        allowed = pitfalls_lock(&rules->pitfalls, locks[i].key, locks[i].mode, error);
    free(locks);
    return allowed;
}

bool graph_rules_lock(struct graph_rules *rules, const struct runtime *runtime,
                      struct access_list accesses, struct error *error)
{
    rules->pitfalls.hash_key = &runtime->hash_key;
    rules->pitfalls.observer = runtime->observer;
    struct graph_rules_point before = graph_rules_point(rules);
    bool allowed = admit_accesses(rules, runtime->settings, accesses, error);
    if (!allowed)
        graph_rules_roll_back(rules, before);
    return allowed;
}

bool graph_rules_unlock(struct graph_rules *rules, struct slice key, struct error *error)
{
    if (rules->locks_keyspace)
        return error_set(error, "graph: after RANGE a transaction keeps every lock to its end");
    return pitfalls_unlock(&rules->pitfalls, key, error);
}

bool graph_rules_allow_partial_rollback(const struct graph_rules *rules)
{
    const struct keyspace *keyspace = rules->pitfalls.keyspace;
    return keyspace && keyspace->rule == GRAPH_RULE_SUPERPITFALL;
}

struct graph_rules_point graph_rules_point(const struct graph_rules *rules)
{
    return (struct graph_rules_point){rules->pitfalls.keyspace, rules->locks_keyspace,
                                      pitfalls_point(&rules->pitfalls)};
}

void graph_rules_roll_back(struct graph_rules *rules, struct graph_rules_point point)
{
    pitfalls_roll_back(&rules->pitfalls, point.pitfalls);
    rules->pitfalls.keyspace = point.keyspace;
    rules->locks_keyspace = point.locks_keyspace;
}

void graph_rules_free(struct graph_rules *rules)
{
    pitfalls_free(&rules->pitfalls);
}
