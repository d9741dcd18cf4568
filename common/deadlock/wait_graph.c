#include "common/deadlock/wait_graph.h"

#include "common/deadlock/cost.h"
#include "common/util/hash.h"
#include "common/util/memory.h"

struct builder {
    struct wait_graph graph;
    struct map vertices;
    struct arena *arena;
};

static struct wait_vertex *find_vertex(const struct builder *builder, txn_id txn)
{
    struct map_link *link = map_find(&builder->vertices, hash_number(txn));
    return link ? CONTAINER_OF(link, struct wait_vertex, by_txn) : NULL;
}

static struct wait *add_wait(struct builder *builder, struct resource *resource,
                             const struct lock_entry *entry)
{
    struct wait_vertex *vertex = find_vertex(builder, entry->txn);
    if (!vertex) {
        vertex = &builder->graph.vertices[builder->graph.vertex_count++];
        map_insert(&builder->vertices, &vertex->by_txn, hash_number(entry->txn));
    }
    struct wait *wait = arena_alloc(builder->arena, sizeof *wait);
    *wait = (struct wait){vertex, entry, resource, .next_of_vertex = vertex->waits};
    vertex->waits = wait;
    return wait;
}

static void add_waits(struct builder *builder, struct resource *resource)
{
    struct wait *last[LOCK_MODES] = {NULL};
    uint64_t delay_cost = 0;
    for (size_t i = 0; i < resource->snapshot->count; i++) {
        const struct lock_entry *entry = &resource->snapshot->entries[i];
        if (entry->granted) {
            resource->total = lock_mode_convert(resource->total,
                                                lock_mode_convert(entry->granted, entry->blocked));
            if (entry->blocked)
                add_wait(builder, resource, entry);
        } else if (entry->blocked) {
            struct wait *wait = add_wait(builder, resource, entry);
            struct wait **previous = &last[entry->blocked];
            *(*previous ? &(*previous)->next_of_mode : &resource->queued[entry->blocked]) = wait;
            *previous = wait;
            wait->delay_cost = delay_cost;

            /* Delaying a transaction at the ceiling must cost more than any abort, or it could
             * starve. */
            if (!lock_mode_compatible(entry->blocked, resource->total))
                delay_cost += entry->cost < COST_CEILING ? entry->cost : 4 * COST_CEILING;
        }
    }
}

static void add_hold(struct builder *builder, struct hold *lists[LOCK_MODES],
                     struct wait_vertex *vertex, enum lock_mode mode, uint64_t visit)
{
    struct hold hold = {vertex, mode, visit, lists[mode]};
    lists[mode] = arena_copy(builder->arena, &hold, sizeof hold);
}

static void add_holds(struct builder *builder, struct resource *resource)
{
    for (size_t i = resource->snapshot->count; i-- > 0;) {
        const struct lock_entry *entry = &resource->snapshot->entries[i];
        struct wait_vertex *vertex = entry->granted ? find_vertex(builder, entry->txn) : NULL;
        if (vertex) {
            add_hold(builder, resource->by_granted, vertex, entry->granted, entry->visit);
            add_hold(builder, resource->by_total, vertex,
                     lock_mode_convert(entry->granted, entry->blocked), entry->visit);
        }
    }
}

struct wait_graph wait_graph_build(struct waits waits, struct arena *arena)
{
    size_t most_vertices = 0;
    for (size_t i = 0; i < waits.count; i++) {
        for (size_t j = 0; j < waits.locks[i].count; j++)
            most_vertices += waits.locks[i].entries[j].blocked != LOCK_NL;
    }
    struct builder builder = {
        .graph.vertices = arena_alloc(arena, most_vertices * sizeof(struct wait_vertex)),
        .graph.resources = arena_alloc(arena, waits.count * sizeof(struct resource)),
        .graph.resource_count = waits.count,
        .arena = arena,
    };
    for (size_t i = 0; i < waits.count; i++) {
        builder.graph.resources[i].snapshot = &waits.locks[i];
        add_waits(&builder, &builder.graph.resources[i]);
    }
    for (size_t i = 0; i < waits.count; i++)
        add_holds(&builder, &builder.graph.resources[i]);
    map_free(&builder.vertices);
    return builder.graph;
}

bool wait_graph_can_pass(const struct wait *wait)
{
    return !wait->entry->granted &&
           lock_mode_compatible(wait->entry->blocked, wait->resource->total);
}

static const struct wait *first_queued(struct resource *resource, enum lock_mode mode)
{
    struct wait **first = &resource->queued[mode];
    while (*first && (*first)->vertex->state == VERTEX_ABORTED)
        *first = (*first)->next_of_mode;
    return *first;
}

const struct wait *wait_graph_cause(const struct wait *wait, enum lock_mode held)
{
    if (!lock_mode_compatible(wait->entry->blocked, held))
        return wait;
    const struct lock_entry *passed = wait->resource->passed;
    if (wait->entry->granted || (passed && wait->entry <= passed && wait_graph_can_pass(wait)))
        return NULL;
    for (enum lock_mode mode = LOCK_IS; mode < LOCK_MODES; mode++) {
        const struct wait *first = first_queued(wait->resource, mode);
        if (first && first->entry < wait->entry && !lock_mode_compatible(mode, held))
            return first;
    }
    return NULL;
}

static const struct hold *first_open_hold(struct hold **list, const struct wait_vertex *except)
{
    while (*list) {
        const struct wait_vertex *vertex = (*list)->vertex;
        if (vertex->state == VERTEX_CLEAR || vertex->state == VERTEX_ABORTED)
            *list = (*list)->next;
        else if (vertex == except)
            list = &(*list)->next;
        else
            break;
    }
    return *list;
}

const struct hold *wait_graph_edge(const struct wait *wait)
{
    struct resource *resource = wait->resource;
    struct hold **lists = wait->entry->granted ? resource->by_granted : resource->by_total;
    for (enum lock_mode mode = LOCK_IS; mode < LOCK_MODES; mode++) {
        const struct hold *hold = first_open_hold(&lists[mode], wait->vertex);
        if (hold && wait_graph_cause(wait, mode))
            return hold;
    }
    return NULL;
}
