#include "node/schedule/locking/granules.h"

#include "common/config/placement.h"
#include "common/util/glob.h"

/* Storage for a larger plan than this is not kept for the next. */
#define MAX_STEPS_KEPT 4096

struct granules_mark {
    uint64_t walk_number;
    enum lock_mode mode;
};

/* A key's vertex in the graph of its 2pl keyspace. `vertex` is NULL if it has none. */
struct graph_location {
    const struct keyspace *keyspace;
    const struct key_vertex *vertex;
};

static struct graph_location locate(const struct settings *settings, struct granule granule)
{
    if (granule.kind != GRANULE_KEY && granule.kind != GRANULE_GROUP)
        return (struct graph_location){0};
    const struct keyspace *keyspace = placement_keyspace(settings, granule.text);
    if (!keyspace || keyspace->scheduler != SCHEDULER_2PL)
        return (struct graph_location){0};
    return (struct graph_location){keyspace, key_graph_find(&keyspace->graph, granule.text)};
}

/* Extends `prefix` to the next colon of `text`. False if there is none, or it lies too deep. */
static bool extend_prefix(struct granule *prefix, unsigned *depth, struct slice text)
{
    size_t done = prefix->text.size;
    if (*depth == GRANULES_DEEPEST_PREFIX || done == text.size)
        return false;
    const char *colon = memchr(text.data + done, ':', text.size - done);
    if (!colon)
        return false;
    *prefix = (struct granule){GRANULE_PREFIX, {text.data, (size_t)(colon - text.data) + 1}};
    ++*depth;
    return true;
}

/* The smallest granule that covers every key that starts with `text`. */
static struct granule covering_granule(struct slice text)
{
    struct granule cover = {.kind = GRANULE_NODE};
    for (unsigned depth = 0; extend_prefix(&cover, &depth, text);)
        continue;
    return cover;
}

bool granules_is_prefix(const struct settings *settings, struct slice name)
{
    return name.size > 0 && name.data[name.size - 1] == ':' &&
           placement_scheduler(settings, name) == SCHEDULER_2PL;
}

struct granule granules_named(const struct settings *settings, struct slice name)
{
    if (granules_is_prefix(settings, name))
        return covering_granule(name);
    struct graph_location location = locate(settings, (struct granule){GRANULE_KEY, name});
    return (struct granule){
        location.vertex && location.vertex->children.count ? GRANULE_GROUP : GRANULE_KEY, name};
}

struct slice granules_stem(const struct settings *settings, struct granule granule)
{
    if (granule.kind == GRANULE_GROUP)
        return placement_keyspace(settings, granule.text)->prefix;
    return granule.kind == GRANULE_TOKEN ? SLICE("") : granule.text;
}

range_set granules_ranges(const struct settings *settings, struct slice name)
{
    struct granule granule = granules_named(settings, name);
    if (granule.kind == GRANULE_KEY)
        return range_set_of(placement_locate(settings, name));
    return placement_locate_prefix(settings, granules_stem(settings, granule));
}

/* Keys of other schedulers lie below no prefix, so only a lock on the node covers them. */
static struct granule granule_covering_matches(const struct settings *settings,
                                               struct slice pattern)
{
    struct slice start = glob_literal_prefix(pattern);
    return covering_granule(
        placement_schedulers(settings, start) == 1U << SCHEDULER_2PL ? start : SLICE(""));
}

/* The lowest lock that an access needs. Its mode is LOCK_NL if it needs none. */
static struct lock_step target_of(const struct settings *settings, const struct access *access)
{
    struct slice key = access->key;
    switch (access->kind) {
    case ACCESS_KEY:
        return (struct lock_step){
            .granule = {key.data[0] == SPACE_TOKEN ? GRANULE_TOKEN : GRANULE_KEY,
                        slice_skip(key, 1)},
            .mode = access->flags & ACCESS_WRITE ? LOCK_X : LOCK_S};
    case ACCESS_COUNT:
        return (struct lock_step){.mode = LOCK_S};
    case ACCESS_MATCH:
        return (struct lock_step){granule_covering_matches(settings, key), .mode = LOCK_S};
    case ACCESS_SCAN:
        return (struct lock_step){.mode = LOCK_IS};
    case ACCESS_FLUSHALL:
        return (struct lock_step){.mode = LOCK_X};
    case ACCESS_RANGE:
        return (struct lock_step){covering_granule(access_range_prefix(access)), .mode = LOCK_S};
    case ACCESS_LOCK:
        return (struct lock_step){granules_named(settings, key), .mode = access->lock_mode};
    case ACCESS_LOCK_KEYSPACE:
        return (struct lock_step){{GRANULE_PREFIX, key}, .mode = LOCK_S};
    default:
        return (struct lock_step){.mode = LOCK_NL};
    }
}

static enum lock_mode held_mode(const struct granules *granules, const struct locker *locker,
                                struct granule granule)
{
    const struct lock_request *request =
        locker->requests.first ? lock_table_find(granules->table, locker->txn, granule) : NULL;
    return request ? request->granted : LOCK_NL;
}

static void add_step(struct granules *granules, struct lock_step step)
{
    struct lock_steps *steps = &granules->steps;
    steps->items = memory_grow(steps->items, steps->count, &granules->capacity, sizeof step);
    steps->items[steps->count++] = step;
}

static void clear_steps(struct granules *granules)
{
    if (granules->capacity > MAX_STEPS_KEPT) {
        free(granules->steps.items);
        granules->steps.items = NULL;
        granules->capacity = 0;
    }
    granules->steps.count = 0;
}

/* Forgets which vertices have been reached. */
static void start_walk(struct granules *granules, const struct key_graph *graph)
{
    granules->graph = graph;
    granules->walk_number++;
    granules->pending_count = 0;
    if (graph->count > granules->vertex_capacity) {
        granules->vertex_capacity = graph->count;
        free(granules->marks);
        granules->marks = memory_zeroed(graph->count * sizeof *granules->marks);
        granules->pending = memory_resize(granules->pending, graph->count * sizeof(uint32_t));
    }
}

/* Queues a vertex for next_vertex, unless this walk has already reached it with a mode at least as
 * strong. */
static void reach(struct granules *granules, uint32_t index, enum lock_mode mode)
{
    struct granules_mark *mark = &granules->marks[index];
    if (mark->walk_number == granules->walk_number && lock_mode_covers(mark->mode, mode))
        return;
    *mark = (struct granules_mark){granules->walk_number, mode};
    granules->pending[granules->pending_count++] = index;
}

static void reach_all(struct granules *granules, struct key_vertex_list indexes,
                      enum lock_mode mode)
{
    for (uint32_t i = 0; i < indexes.count; i++)
        reach(granules, indexes.items[i], mode);
}

static const struct key_vertex *next_vertex(struct granules *granules)
{
    if (granules->pending_count == 0)
        return NULL;
    return &granules->graph->vertices[granules->pending[--granules->pending_count]];
}

static struct granule group_of(const struct key_vertex *vertex)
{
    return (struct granule){GRANULE_GROUP, vertex->key};
}

/* The groups just above a granule. A key that has a group of its own lies in that alone. */
static struct key_vertex_list parents_of(struct graph_location location, struct granule granule,
                                         uint32_t *own)
{
    *own = (uint32_t)(location.vertex - location.keyspace->graph.vertices);
    if (granule.kind == GRANULE_KEY && location.vertex->children.count)
        return (struct key_vertex_list){own, 1};
    return location.vertex->parents;
}

/* A writer goes on to every parent. A reader needs one: the first, unless it holds one already. */
static void reach_parents(struct granules *granules, const struct locker *locker,
                          struct key_vertex_list parents, enum lock_mode intention)
{
    if (intention == LOCK_IS && parents.count) {
        for (uint32_t i = 0; i < parents.count; i++) {
            if (held_mode(granules, locker, group_of(&granules->graph->vertices[parents.items[i]])))
                return;
        }
        parents.count = 1;
    }
    reach_all(granules, parents, intention);
}

static void plan_groups(struct granules *granules, const struct locker *locker,
                        struct graph_location location, struct lock_step target)
{
    enum lock_mode intention = lock_mode_intention(target.mode);
    if (granules->graph != &location.keyspace->graph)
        start_walk(granules, &location.keyspace->graph);
    uint32_t own;
    reach_parents(granules, locker, parents_of(location, target.granule, &own), intention);
    for (const struct key_vertex *vertex; (vertex = next_vertex(granules));) {
        /* Whoever holds a group holds what that needs above it. */
        if (lock_mode_covers(held_mode(granules, locker, group_of(vertex)), intention))
            continue;
        add_step(granules, (struct lock_step){group_of(vertex), vertex->rank, intention});
        reach_parents(granules, locker, vertex->parents, intention);
    }
}

/* Adds intention locks on the node and the prefixes above `target`. Consecutive keys often share
 * prefixes, so it reuses a step where it can: `latest` has the index of the last step at each
 * depth. */
static void plan_prefixes(struct granules *granules, struct lock_step target, size_t *latest)
{
    struct slice stem = granules_stem(granules->settings, target.granule);
    struct lock_step step = {.mode = lock_mode_intention(target.mode)};
    unsigned depth = 0;
    do {
        struct lock_steps *steps = &granules->steps;
        if (latest[depth] < steps->count &&
            granule_equal(steps->items[latest[depth]].granule, step.granule)) {
            enum lock_mode *mode = &steps->items[latest[depth]].mode;
            *mode = lock_mode_convert(*mode, step.mode);
        } else {
            latest[depth] = steps->count;
            add_step(granules, step);
        }
    } while (extend_prefix(&step.granule, &depth, stem));
}

static int compare_steps(const void *left, const void *right)
{
    const struct lock_step *a = left;
    const struct lock_step *b = right;
    if (a->granule.kind != b->granule.kind)
        return a->granule.kind - b->granule.kind;
    if (a->rank != b->rank)
        return a->rank < b->rank ? -1 : 1;
    return slice_compare(a->granule.text, b->granule.text);
}

static void merge_steps(struct lock_steps *steps)
{
    size_t in_order = 1;
    while (in_order < steps->count &&
           compare_steps(&steps->items[in_order - 1], &steps->items[in_order]) < 0)
        in_order++;
    if (in_order >= steps->count)
        return;

    qsort(steps->items, steps->count, sizeof *steps->items, compare_steps);
    struct lock_step *last = steps->items;
    for (size_t i = 1; i < steps->count; i++) {
        if (compare_steps(last, &steps->items[i]) == 0)
            last->mode = lock_mode_convert(last->mode, steps->items[i].mode);
        else
            *++last = steps->items[i];
    }
    steps->count = (size_t)(last - steps->items) + 1;
}

/* The keyspace of an access, if a scheduler other than 2pl orders it. */
static const struct keyspace *non_2pl_keyspace(const struct settings *settings,
                                               const struct access *access, struct lock_step target)
{
    const struct keyspace *keyspace = NULL;
    if (access->kind == ACCESS_RANGE)
        keyspace = placement_keyspace(settings, access_range_prefix(access));
    else if (target.granule.kind == GRANULE_KEY || access->kind == ACCESS_LOCK_KEYSPACE)
        keyspace = placement_keyspace(settings, target.granule.text);
    return keyspace && keyspace->scheduler != SCHEDULER_2PL ? keyspace : NULL;
}

/* Even a reader takes IX on the keyspace, which excludes an S lock on the whole keyspace. Once the
 * reader has unlocked a key, the holder of such a lock could otherwise be ordered between it and
 * the key's next users. A reader that holds that S lock itself needs no IX. */
static void plan_graph(struct granules *granules, const struct locker *locker,
                       const struct keyspace *keyspace, struct lock_step target)
{
    struct granule whole = {GRANULE_PREFIX, keyspace->prefix};
    if (target.granule.kind == GRANULE_KEY &&
        (target.mode == LOCK_X || !lock_mode_covers(held_mode(granules, locker, whole), LOCK_S)))
        add_step(granules, (struct lock_step){whole, .mode = LOCK_IX});
    add_step(granules, target);
}

struct lock_steps granules_plan(struct granules *granules, const struct locker *locker,
                                struct access_list accesses)
{
    size_t latest[GRANULES_DEEPEST_PREFIX + 1] = {0};
    clear_steps(granules);
    granules->graph = NULL;
    for (size_t i = 0; i < accesses.count; i++) {
        struct lock_step target = target_of(granules->settings, &accesses.items[i]);
        if (target.mode == LOCK_NL)
            continue;
        const struct keyspace *non_2pl =
            non_2pl_keyspace(granules->settings, &accesses.items[i], target);
        if (non_2pl && settings_any_uses_timestamps(1U << non_2pl->scheduler))
            continue;
        if (non_2pl) {
            plan_prefixes(granules, (struct lock_step){.mode = LOCK_IX}, latest);
            if (accesses.items[i].kind != ACCESS_RANGE)
                plan_graph(granules, locker, non_2pl, target);
            continue;
        }
        plan_prefixes(granules, target, latest);
        struct graph_location location = locate(granules->settings, target.granule);
        if (location.vertex) {
            plan_groups(granules, locker, location, target);
            target.rank = target.granule.kind == GRANULE_GROUP ? location.vertex->rank : 0;
        }
        add_step(granules, target);
    }
    merge_steps(&granules->steps);
    return granules->steps;
}

/* Reading is implied by a lock on any ancestor; writing only by locks across every path. */
static bool groups_allow(struct granules *granules, const struct locker *locker,
                         struct graph_location location, struct lock_step target)
{
    bool some = false;
    bool every = true;
    uint32_t own;
    start_walk(granules, &location.keyspace->graph);
    reach_all(granules, parents_of(location, target.granule, &own), target.mode);
    for (const struct key_vertex *vertex; (vertex = next_vertex(granules));) {
        enum lock_mode implied = lock_mode_implied(held_mode(granules, locker, group_of(vertex)));
        if (lock_mode_covers(implied, target.mode))
            some = true;
        else if (vertex->parents.count)
            reach_all(granules, vertex->parents, target.mode);
        else
            every = false;
    }
    return some && (every || lock_mode_intention(target.mode) == LOCK_IS);
}

bool granules_allow(struct granules *granules, const struct locker *locker,
                    const struct access *access)
{
    /* A scan reads keys that it has not locked, and could come to depend on its own children. */
    if (access->kind == ACCESS_SCAN)
        return false;
    struct lock_step target = target_of(granules->settings, access);
    if (lock_mode_covers(held_mode(granules, locker, target.granule), target.mode))
        return true;

    /* Groups lie below the prefixes of their keyspace only. So a writer may not rely on a longer
     * prefix alone, which the readers of a group do not lock. Nor may it rely on groups without IX
     * on the key's prefixes, whose readers lock no group. */
    struct graph_location location = locate(granules->settings, target.granule);
    bool writes_in_graph = location.vertex && lock_mode_intention(target.mode) == LOCK_IX;
    struct slice stem = granules_stem(granules->settings, target.granule);
    struct granule above = {.kind = GRANULE_NODE};
    enum lock_mode mode;
    unsigned depth = 0;
    do {
        mode = held_mode(granules, locker, above);
        if (lock_mode_covers(lock_mode_implied(mode), target.mode) &&
            (!writes_in_graph || above.text.size <= location.keyspace->prefix.size))
            return true;
    } while (extend_prefix(&above, &depth, stem));
    return location.vertex && (!writes_in_graph || lock_mode_covers(mode, LOCK_IX)) &&
           groups_allow(granules, locker, location, target);
}

struct lock_steps granules_below(struct granules *granules, struct granule group)
{
    struct graph_location location = locate(granules->settings, group);
    assert(location.vertex);
    clear_steps(granules);
    start_walk(granules, &location.keyspace->graph);
    for (const struct key_vertex *vertex = location.vertex; vertex;
         vertex = next_vertex(granules)) {
        add_step(granules, (struct lock_step){.granule = {GRANULE_KEY, vertex->key}});
        if (vertex->children.count)
            add_step(granules, (struct lock_step){.granule = group_of(vertex)});
        reach_all(granules, vertex->children, LOCK_NL);
    }
    return granules->steps;
}

void granules_free(struct granules *granules)
{
    free(granules->steps.items);
    free(granules->marks);
    free(granules->pending);
}
