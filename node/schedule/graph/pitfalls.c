/* The vertices in S form a union-find forest, in which the *leader* of each set keeps a summary of
 * its pitfall. Paths are not compressed, so that every change can be undone. A *period* is the
 * number of unlocks before a lock: rule 4 requires one period for a pitfall's roots, and one for
 * the rest. */
#include "node/schedule/graph/pitfalls.h"

#include <assert.h>
#include <stdio.h>

#include "common/util/memory.h"
#include "node/schedule/graph/key_hierarchy.h"

#define NO_PERIOD UINT32_MAX

struct key_arc {
    struct pitfalls_vertex *parent;
    struct pitfalls_vertex *child;
    struct key_arc *next; /* to another locked child of the parent */
};

struct pitfall {
    uint32_t weight;                        /* how many vertices it has in S */
    uint32_t first_period;                  /* the earliest of any vertex */
    uint32_t inner_period;                  /* of those that are not roots, or NO_PERIOD */
    const struct pitfalls_vertex *unlocked; /* one that has been unlocked, or NULL */
};

struct vertex_state {
    enum lock_mode mode; /* LOCK_NL for a vertex that is known only as a parent */
    bool shared;         /* it was first locked in S */
    bool held;
    uint32_t period;
    struct key_arc *children;
    struct pitfalls_vertex *leader; /* the next on the way to the one that keeps `pitfall` */
    struct pitfall pitfall;
};

struct pitfalls_vertex {
    struct slice key;
    struct vertex_state now;
    struct key_arc *parents; /* from its first lock on */
    uint32_t parent_count;
    uint64_t walk; /* the number of the last walk that reached it */
    struct map_link by_key;
};

struct pitfalls_change {
    struct pitfalls_vertex *vertex;
    struct vertex_state before;
};

/* Vertices */

static struct pitfalls_vertex *find(const struct pitfalls *pitfalls, struct slice key)
{
    struct map_link *link = map_find(&pitfalls->vertices, hash_bytes(pitfalls->hash_key, key));
    for (; link; link = map_find_next(link)) {
        struct pitfalls_vertex *vertex = CONTAINER_OF(link, struct pitfalls_vertex, by_key);
        if (slice_equal(vertex->key, key))
            return vertex;
    }
    return NULL;
}

static struct pitfalls_vertex *find_or_add(struct pitfalls *pitfalls, struct slice key)
{
    struct pitfalls_vertex *vertex = find(pitfalls, key);
    if (!vertex) {
        vertex = arena_alloc(&pitfalls->arena, sizeof *vertex);
        vertex->key = arena_copy_slice(&pitfalls->arena, key);
        map_insert(&pitfalls->vertices, &vertex->by_key, hash_bytes(pitfalls->hash_key, key));
    }
    return vertex;
}

/* Saves the vertex's state for pitfalls_roll_back, and returns it to be changed. */
static struct vertex_state *change(struct pitfalls *pitfalls, struct pitfalls_vertex *vertex)
{
    pitfalls->changes = memory_grow(pitfalls->changes, pitfalls->change_count,
                                    &pitfalls->change_capacity, sizeof *pitfalls->changes);
    pitfalls->changes[pitfalls->change_count++] = (struct pitfalls_change){vertex, vertex->now};
    return &vertex->now;
}

void pitfalls_roll_back(struct pitfalls *pitfalls, size_t point)
{
    while (pitfalls->change_count > point) {
        const struct pitfalls_change *last = &pitfalls->changes[--pitfalls->change_count];
        last->vertex->now = last->before;
    }
}

static void add(struct pitfalls_vertices *list, struct pitfalls_vertex *vertex)
{
    list->items =
        memory_grow(list->items, list->count, &list->capacity, sizeof(struct pitfalls_vertex *));
    list->items[list->count++] = vertex;
}

static void list_neighbours(struct pitfalls *pitfalls, const struct pitfalls_vertex *vertex)
{
    pitfalls->neighbours.count = 0;
    for (uint32_t i = 0; i < vertex->parent_count; i++) {
        if (vertex->parents[i].parent->now.mode)
            add(&pitfalls->neighbours, vertex->parents[i].parent);
    }
    for (const struct key_arc *arc = vertex->now.children; arc; arc = arc->next)
        add(&pitfalls->neighbours, arc->child);
}

static void link_to_parents(struct pitfalls *pitfalls, struct pitfalls_vertex *vertex,
                            const struct key_hierarchy *hierarchy)
{
    struct key_vertex_list parents = hierarchy->vertex->parents;
    if (!vertex->parents)
        vertex->parents = arena_alloc(&pitfalls->arena, parents.count * sizeof *vertex->parents);
    vertex->parent_count = parents.count;
    for (uint32_t i = 0; i < parents.count; i++) {
        struct pitfalls_vertex *parent =
            find_or_add(pitfalls, hierarchy->vertices[parents.items[i]].key);
        vertex->parents[i] = (struct key_arc){parent, vertex, parent->now.children};
        change(pitfalls, parent)->children = &vertex->parents[i];
    }
}

/* Pitfalls */

static struct pitfalls_vertex *leader_of(struct pitfalls_vertex *vertex)
{
    while (vertex->now.leader)
        vertex = vertex->now.leader;
    return vertex;
}

static uint32_t earlier(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

static void merge_pitfall(struct pitfall *pitfall, struct pitfall other)
{
    pitfall->weight += other.weight;
    pitfall->first_period = earlier(pitfall->first_period, other.first_period);
    pitfall->inner_period = earlier(pitfall->inner_period, other.inner_period);
    pitfall->unlocked = pitfall->unlocked ? pitfall->unlocked : other.unlocked;
}

/* Takes a neighbour into the pitfall of a vertex in S, and with it the neighbour's own. */
static void join(struct pitfalls *pitfalls, struct pitfalls_vertex *vertex,
                 struct pitfalls_vertex *neighbour)
{
    struct pitfalls_vertex *ours = leader_of(vertex);
    struct pitfalls_vertex *theirs = leader_of(neighbour);
    if (!neighbour->now.shared) {
        merge_pitfall(&change(pitfalls, ours)->pitfall,
                      (struct pitfall){0, neighbour->now.period, NO_PERIOD,
                                       neighbour->now.held ? NULL : neighbour});
    } else if (ours != theirs) {
        bool ours_leads = ours->now.pitfall.weight > theirs->now.pitfall.weight;
        struct pitfalls_vertex *leader = ours_leads ? ours : theirs;
        struct pitfalls_vertex *follower = ours_leads ? theirs : ours;
        merge_pitfall(&change(pitfalls, leader)->pitfall, follower->now.pitfall);
        change(pitfalls, follower)->leader = leader;
    }
}

static bool reach(struct pitfalls *pitfalls, struct pitfalls_vertex *vertex)
{
    if (!vertex->now.mode || vertex->walk == pitfalls->walk)
        return true;
    vertex->walk = pitfalls->walk;
    add(&pitfalls->members, vertex);
    return pitfalls->members.count <= PITFALLS_MAX_WALKED;
}

/* Lists the pitfall of a vertex in S as `members`. False if it had to stop short. */
static bool walk(struct pitfalls *pitfalls, struct pitfalls_vertex *start)
{
    pitfalls->walk++;
    pitfalls->members.count = 0;
    bool whole = reach(pitfalls, start);
    for (size_t next = 0; whole && next < pitfalls->members.count; next++) {
        const struct pitfalls_vertex *vertex = pitfalls->members.items[next];
        if (!vertex->now.shared)
            continue;
        for (uint32_t i = 0; whole && i < vertex->parent_count; i++)
            whole = reach(pitfalls, vertex->parents[i].parent);
        for (const struct key_arc *arc = vertex->now.children; whole && arc; arc = arc->next)
            whole = reach(pitfalls, arc->child);
    }
    return whole;
}

static int compare_keys(const void *a, const void *b)
{
    return slice_compare((*(struct pitfalls_vertex *const *)a)->key,
                         (*(struct pitfalls_vertex *const *)b)->key);
}

struct pitfalls_name pitfalls_name(struct pitfalls *pitfalls, struct slice key)
{
    struct pitfalls_vertices *members = &pitfalls->members;
    walk(pitfalls, find(pitfalls, key));
    qsort(members->items, members->count, sizeof(struct pitfalls_vertex *), compare_keys);

    struct pitfalls_name name;
    size_t size = 0;
    size_t shown = 0;
    for (; shown < members->count &&
           size + sizeof(struct slice_text) + sizeof ", , ...}" < sizeof name.text;
         shown++)
        size += (size_t)snprintf(name.text + size, sizeof name.text - size, "%s%s",
                                 shown ? ", " : "{", slice_quote(members->items[shown]->key).text);
    snprintf(name.text + size, sizeof name.text - size, shown < members->count ? ", ...}" : "}");
    return name;
}

/* Rule 2 */

static uint32_t count_locks(const struct pitfalls *pitfalls, const struct key_hierarchy *hierarchy,
                            struct key_vertex_list indexes, bool only_held)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < indexes.count; i++) {
        const struct pitfalls_vertex *vertex =
            find(pitfalls, hierarchy->vertices[indexes.items[i]].key);
        count += vertex && vertex->now.mode && (vertex->now.held || !only_held);
    }
    return count;
}

static bool check_guards(const struct pitfalls *pitfalls, const struct key_hierarchy *hierarchy,
                         struct error *error)
{
    static const char *const needs[] = {
        [GUARDS_TREE] = "a lock on its parent",
        [GUARDS_MAJORITY] = "locks on a majority of its parents",
        [GUARDS_DAG] = "to have locked all its parents, and to hold one",
        [GUARDS_EXPLICIT] = "the locks that one of its guards names",
    };
    const struct key_vertex *vertex = hierarchy->vertex;
    for (uint32_t i = 0; i < vertex->guard_count; i++) {
        const struct key_guard *guard = &vertex->guards[i];
        if (count_locks(pitfalls, hierarchy, guard->locked, false) == guard->locked.count &&
            count_locks(pitfalls, hierarchy, guard->held, true) >= guard->quorum)
            return true;
    }
    struct slice_text name = slice_quote(vertex->key);
    if (vertex->parents.count == 0)
        return error_set(error, "guard: %s has no parent, so only a first lock may be on it",
                         name.text);
    return error_set(error, "guard: to lock %s, the transaction needs %s (%s%s)", name.text,
                     needs[pitfalls->keyspace->guards],
                     slice_quote(hierarchy->vertices[vertex->parents.items[0]].key).text,
                     vertex->parents.count > 1 ? ", ..." : "");
}

/* Rules 3 and 4, for the lock on `vertex` in the pitfall of `leader` */

static bool check_two_phase(struct pitfalls *pitfalls, const struct pitfalls_vertex *vertex,
                            const struct pitfalls_vertex *leader, struct error *error)
{
    const struct pitfalls_vertex *unlocked = leader->now.pitfall.unlocked;
    if (!unlocked || MUTATED(pitfalls->observer, IGNORE_PITFALLS))
        return true;
    return error_set(error,
                     "pitfall: %s would be locked after %s was unlocked, and a transaction must "
                     "be two-phase on its pitfall %s",
                     slice_quote(vertex->key).text, slice_quote(unlocked->key).text,
                     pitfalls_name(pitfalls, leader->key).text);
}

static bool refuse_phase(struct pitfalls *pitfalls, const struct pitfalls_vertex *vertex,
                         const struct pitfalls_vertex *leader, const char *phase,
                         struct error *error)
{
    return error_set(error,
                     "superpitfall: to lock %s now would put an UNLOCK inside the %s phase of "
                     "the pitfall %s",
                     slice_quote(vertex->key).text, phase,
                     pitfalls_name(pitfalls, leader->key).text);
}

static bool is_root_of_walk(const struct pitfalls *pitfalls, const struct pitfalls_vertex *vertex)
{
    for (uint32_t i = 0; i < vertex->parent_count; i++) {
        if (vertex->parents[i].parent->walk == pitfalls->walk)
            return false;
    }
    return true;
}

static bool check_phases_by_walk(struct pitfalls *pitfalls, const struct pitfalls_vertex *vertex,
                                 struct pitfalls_vertex *leader, struct error *error)
{
    if (!walk(pitfalls, leader))
        return error_set(error,
                         "superpitfall: a pitfall that spans an UNLOCK may have at most %d keys "
                         "when %s joins it by several arcs",
                         PITFALLS_MAX_WALKED, slice_quote(vertex->key).text);
    uint32_t of_roots = NO_PERIOD;
    uint32_t of_others = NO_PERIOD;
    for (size_t i = 0; i < pitfalls->members.count; i++) {
        const struct pitfalls_vertex *member = pitfalls->members.items[i];
        bool is_root = is_root_of_walk(pitfalls, member);
        uint32_t *period = is_root ? &of_roots : &of_others;
        if (*period != NO_PERIOD && *period != member->now.period)
            return refuse_phase(pitfalls, vertex, leader, is_root ? "initial" : "final", error);
        *period = member->now.period;
    }
    change(pitfalls, leader)->pitfall.inner_period = of_others;
    return true;
}

/* If the vertex has only one neighbour, that is the parent that guards it, so the pitfall's roots
 * do not change. */
static bool check_phases(struct pitfalls *pitfalls, const struct pitfalls_vertex *vertex,
                         struct pitfalls_vertex *leader, struct error *error)
{
    const struct pitfall *pitfall = &leader->now.pitfall;
    if (pitfalls->neighbours.count == 0)
        return true;
    if (pitfall->first_period < pitfalls->unlocks && pitfalls->neighbours.count > 1)
        return check_phases_by_walk(pitfalls, vertex, leader, error);
    if (pitfall->inner_period < pitfalls->unlocks)
        return refuse_phase(pitfalls, vertex, leader, "final", error);
    change(pitfalls, leader)->pitfall.inner_period = pitfalls->unlocks;
    return true;
}

static bool check_pitfall(struct pitfalls *pitfalls, const struct pitfalls_vertex *vertex,
                          struct pitfalls_vertex *member, struct error *error)
{
    struct pitfalls_vertex *leader = leader_of(member);
    return check_two_phase(pitfalls, vertex, leader, error) &&
           (pitfalls->keyspace->rule != GRAPH_RULE_SUPERPITFALL ||
            check_phases(pitfalls, vertex, leader, error));
}

/* Steps */

static bool convert(struct pitfalls *pitfalls, struct pitfalls_vertex *vertex, struct error *error)
{
    if (!check_two_phase(pitfalls, vertex, leader_of(vertex), error))
        return false;
    if (pitfalls->keyspace->rule == GRAPH_RULE_SUPERPITFALL &&
        vertex->now.period < pitfalls->unlocks)
        return error_set(error,
                         "superpitfall: %s was locked in S before an UNLOCK, and cannot go to X "
                         "after it",
                         slice_quote(vertex->key).text);
    change(pitfalls, vertex)->mode = LOCK_X;
    return true;
}

static bool add_lock(struct pitfalls *pitfalls, const struct key_hierarchy *hierarchy,
                     enum lock_mode mode, struct error *error)
{
    struct pitfalls_vertex *vertex = find_or_add(pitfalls, hierarchy->vertex->key);
    struct vertex_state *state = change(pitfalls, vertex);
    state->mode = mode;
    state->shared = mode == LOCK_S;
    state->held = true;
    state->period = pitfalls->unlocks;
    state->pitfall = (struct pitfall){1, pitfalls->unlocks, NO_PERIOD, NULL};
    link_to_parents(pitfalls, vertex, hierarchy);

    list_neighbours(pitfalls, vertex);
    for (size_t i = 0; i < pitfalls->neighbours.count; i++) {
        struct pitfalls_vertex *neighbour = pitfalls->neighbours.items[i];
        if (mode == LOCK_S)
            join(pitfalls, vertex, neighbour);
        else if (neighbour->now.shared && !check_pitfall(pitfalls, vertex, neighbour, error))
            return false;
    }
    return mode == LOCK_X || check_pitfall(pitfalls, vertex, vertex, error);
}

bool pitfalls_lock(struct pitfalls *pitfalls, struct slice key, enum lock_mode mode,
                   struct error *error)
{
    assert(mode == LOCK_S || mode == LOCK_X);
    struct pitfalls_vertex *known = find(pitfalls, key);
    if (known && known->now.held)
        return lock_mode_covers(known->now.mode, mode) || convert(pitfalls, known, error);
    if (known && known->now.mode)
        return error_set(error, "graph: %s has been unlocked, and no key is locked twice",
                         slice_quote(key).text);

    struct key_hierarchy hierarchy;
    key_hierarchy_find_parents(&hierarchy, pitfalls->keyspace, key);
    size_t point = pitfalls_point(pitfalls);
    if (point && !check_guards(pitfalls, &hierarchy, error))
        return false;
    if (add_lock(pitfalls, &hierarchy, mode, error))
        return true;
    pitfalls_roll_back(pitfalls, point);
    return false;
}

bool pitfalls_unlock(struct pitfalls *pitfalls, struct slice key, struct error *error)
{
    struct pitfalls_vertex *vertex = find(pitfalls, key);
    if (!vertex || !vertex->now.held)
        return error_set(error, "UNLOCK: the transaction holds no lock on %s",
                         slice_quote(key).text);
    vertex->now.held = false;
    pitfalls->unlocks++;

    list_neighbours(pitfalls, vertex);
    add(&pitfalls->neighbours, vertex);
    for (size_t i = 0; i < pitfalls->neighbours.count; i++) {
        if (pitfalls->neighbours.items[i]->now.shared)
            leader_of(pitfalls->neighbours.items[i])->now.pitfall.unlocked = vertex;
    }
    return true;
}

void pitfalls_free(struct pitfalls *pitfalls)
{
    map_free(&pitfalls->vertices);
    arena_free(&pitfalls->arena);
    free(pitfalls->changes);
    free(pitfalls->neighbours.items);
    free(pitfalls->members.items);
}
