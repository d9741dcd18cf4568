#include "common/deadlock/detector.h"

#include "common/deadlock/cost.h"
#include "common/deadlock/wait_graph.h"
#include "common/util/memory.h"

/* A victim's error message names at most this many edges of its cycle. */
#define MAX_EDGES_NAMED 16

struct edge {
    const struct wait *wait;
    const struct hold *hold;
};

struct victim {
    const struct wait *wait;
    struct slice why;
    uint64_t back_to;
};

struct detector {
    struct wait_graph graph;
    struct edge *path;
    size_t depth;
    struct victim *victims; /* Park's abortion-list */
    size_t victim_count;
    struct buffer text;
    struct arena *results;
};

struct choice {
    size_t index; /* on the path */
    enum resolution_kind kind;
    uint64_t price; /* twice the cost, so that half a cost is a whole number */
};

static bool younger(const struct lock_entry *a, const struct lock_entry *b)
{
    return a->age != b->age ? a->age > b->age : a->txn > b->txn;
}

static void keep_cheaper(const struct detector *detector, struct choice *best, struct choice other)
{
    bool better = other.price < best->price;
    if (other.price == best->price && other.kind != best->kind)
        better = other.kind == RESOLUTION_REORDER;
    else if (other.price == best->price)
        better = younger(detector->path[other.index].wait->entry,
                         detector->path[best->index].wait->entry);
    if (better)
        *best = other;
}

/* For the cycle from `first` to the end of the path: the visit in which the waiter at `index` got
 * the lock that its predecessor waits for. It must roll back at least to there. */
static uint64_t visit_that_locked(const struct detector *detector, size_t first, size_t index)
{
    return detector->path[(index == first ? detector->depth : index) - 1].hold->visit;
}

static struct choice choose(const struct detector *detector, size_t first)
{
    struct choice best = {first, RESOLUTION_ABORT, UINT64_MAX};
    for (size_t index = first; index < detector->depth; index++) {
        const struct wait *wait = detector->path[index].wait;
        bool cascades = visit_that_locked(detector, first, index) < wait->entry->rollback_limit;
        uint64_t price = cascades ? UINT64_MAX - 1 : 2 * cost_raise(wait->entry->cost, 0);
        keep_cheaper(detector, &best, (struct choice){index, RESOLUTION_ABORT, price});
        if (wait_graph_can_pass(wait))
            keep_cheaper(detector, &best,
                         (struct choice){index, RESOLUTION_REORDER, wait->delay_cost});
    }
    return best;
}

static struct slice describe(struct detector *detector, size_t first, size_t victim)
{
    struct buffer *text = &detector->text;
    size_t length = detector->depth - first;
    buffer_clear(text);
    buffer_printf(text, "deadlock: %s", txn_id_name(detector->path[victim].wait->entry->txn).text);
    for (size_t i = 0; i < length && i < MAX_EDGES_NAMED; i++) {
        const struct edge *edge = &detector->path[first + (victim - first + i) % length];
        const struct edge *next = &detector->path[first + (victim - first + i + 1) % length];
        const struct lock_snapshot *lock = edge->wait->resource->snapshot;
        const struct wait *cause = wait_graph_cause(edge->wait, edge->hold->mode);
        buffer_printf(text, "%s waits for %s on n%u", i ? ", which" : "",
                      granule_name(lock->granule).text, lock->node + 1U);
        if (cause != edge->wait)
            buffer_printf(text, " behind %s", txn_id_name(cause->entry->txn).text);
        buffer_printf(text, ", held by %s", txn_id_name(next->wait->entry->txn).text);
    }
    if (length > MAX_EDGES_NAMED)
        buffer_printf(text, ", and so on through %zu transactions", length);
    return arena_copy_slice(detector->results, buffer_slice(text));
}

/* Shortens the path to `depth` edges, and returns the vertex from which the walk goes on. */
static struct wait_vertex *backtrack(struct detector *detector, size_t depth)
{
    while (detector->depth > depth)
        detector->path[--detector->depth].wait->vertex->state = VERTEX_UNSEEN;
    return detector->path[depth].wait->vertex;
}

/* The last edge of the path leads back to `start`. Returns the vertex from which to go on. */
static struct wait_vertex *cut_cycle(struct detector *detector, const struct wait_vertex *start)
{
    size_t first = detector->depth;
    do {
        /* A resolution chosen further along may have removed an edge that is already on the
         * path. */
        const struct edge *edge = &detector->path[--first];
        if (!wait_graph_cause(edge->wait, edge->hold->mode))
            return backtrack(detector, first);
    } while (detector->path[first].wait->vertex != start);

    struct choice choice = choose(detector, first);
    const struct wait *wait = detector->path[choice.index].wait;
    if (choice.kind == RESOLUTION_REORDER) {
        wait->resource->passed = wait->entry;
        return backtrack(detector, choice.index);
    }
    detector->victims[detector->victim_count++] =
        (struct victim){wait, describe(detector, first, choice.index),
                        visit_that_locked(detector, first, choice.index)};
    backtrack(detector, choice.index)->state = VERTEX_ABORTED;
    return wait->vertex;
}

/* An edge out of `vertex` that may be on a cycle; its `hold` is NULL if there is none. */
static struct edge next_edge(struct wait_vertex *vertex)
{
    for (; vertex->waits; vertex->waits = vertex->waits->next_of_vertex) {
        const struct hold *hold = wait_graph_edge(vertex->waits);
        if (hold)
            return (struct edge){vertex->waits, hold};
    }
    return (struct edge){0};
}

/* Park's step 2: a depth-first search that breaks each cycle as it finds it. */
static void walk(struct detector *detector, struct wait_vertex *vertex)
{
    for (;;) {
        struct edge edge = vertex->state == VERTEX_ABORTED ? (struct edge){0} : next_edge(vertex);
        if (edge.hold) {
            vertex->state = VERTEX_ON_PATH;
            detector->path[detector->depth++] = edge;
            vertex = edge.hold->vertex;
            if (vertex->state == VERTEX_ON_PATH)
                vertex = cut_cycle(detector, vertex);
            continue;
        }
        if (vertex->state != VERTEX_ABORTED)
            vertex->state = VERTEX_CLEAR;
        if (detector->depth == 0)
            return;
        vertex = backtrack(detector, detector->depth - 1);
    }
}

static struct resolution resolution_for(enum resolution_kind kind, const struct lock_snapshot *lock,
                                        const struct lock_entry *entry, struct victim victim)
{
    return (struct resolution){
        kind, lock->node, lock->granule, entry->txn, entry->wait_seq, victim.why, victim.back_to};
}

/* Park's step 3, on a fresh copy of the graph: applies the reorderings, and then goes through the
 * victims from last to first, keeping only those that are still blocked. */
static struct resolution_list list_resolutions(const struct detector *detector,
                                               struct wait_graph fresh)
{
    const struct wait_graph *graph = &detector->graph;
    size_t max_count = detector->victim_count;
    for (size_t i = 0; i < graph->resource_count; i++)
        max_count += graph->resources[i].passed != NULL;
    struct resolution_list list = {arena_alloc(detector->results, max_count * sizeof *list.items),
                                   0};

    for (size_t i = 0; i < graph->resource_count; i++) {
        const struct resource *resource = &graph->resources[i];
        if (!resource->passed)
            continue;
        list.items[list.count++] =
            resolution_for(RESOLUTION_REORDER, resource->snapshot, resource->passed,
                           (struct victim){.why = SLICE("")});
        if (detector->victim_count)
            fresh.resources[i].passed = resource->passed;
    }
    for (size_t i = detector->victim_count; i-- > 0;) {
        const struct wait *wait = detector->victims[i].wait;
        struct wait_vertex *vertex = &fresh.vertices[wait->vertex - graph->vertices];
        vertex->state = next_edge(vertex).hold ? VERTEX_ABORTED : VERTEX_CLEAR;
        if (vertex->state == VERTEX_ABORTED)
            list.items[list.count++] = resolution_for(RESOLUTION_ABORT, wait->resource->snapshot,
                                                      wait->entry, detector->victims[i]);
    }
    return list;
}

struct resolution_list detector_resolve(struct waits waits, struct arena *arena)
{
    struct arena scratch = {0};
    struct detector detector = {.graph = wait_graph_build(waits, &scratch), .results = arena};
    size_t vertex_count = detector.graph.vertex_count;
    detector.path = memory_alloc(vertex_count * sizeof *detector.path);
    detector.victims = memory_alloc(vertex_count * sizeof *detector.victims);

    /* A walk clears or aborts its first vertex, so none before `i` is ever unseen again. */
    for (size_t i = 0; i < vertex_count; i++) {
        if (detector.graph.vertices[i].state == VERTEX_UNSEEN)
            walk(&detector, &detector.graph.vertices[i]);
    }
    struct resolution_list list =
        list_resolutions(&detector, detector.victim_count ? wait_graph_build(waits, &scratch)
                                                          : (struct wait_graph){0});

    free(detector.path);
    free(detector.victims);
    buffer_free(&detector.text);
    arena_free(&scratch);
    return list;
}
