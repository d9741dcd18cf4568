/* Hopcroft and Tarjan's depth-first search, without recursion: a graph may be one long chain. */
#include "common/config/biconnected.h"

struct biconnected_vertex {
    uint32_t order; /* in which the search reached it, from 1 */
    uint32_t low;   /* the least order that one arc reaches from it or from below it */
    uint32_t above; /* its parent in the search tree; a root has itself */
    uint32_t arcs_tried;
    uint32_t block; /* of the arc to `above` */
};

struct search {
    const struct key_graph *graph;
    struct biconnected_vertex *vertices;
    uint32_t *in_order;
    uint32_t count;
};

static void enter(struct search *search, uint32_t index, uint32_t above)
{
    search->in_order[search->count++] = index;
    search->vertices[index] =
        (struct biconnected_vertex){.order = search->count, .low = search->count, .above = above};
}

static bool next_neighbour(struct search *search, uint32_t index, uint32_t *neighbour)
{
    const struct key_vertex *vertex = &search->graph->vertices[index];
    uint32_t arc = search->vertices[index].arcs_tried++;
    if (arc >= vertex->parents.count + vertex->children.count)
        return false;
    *neighbour = arc < vertex->parents.count ? vertex->parents.items[arc]
                                             : vertex->children.items[arc - vertex->parents.count];
    return true;
}

static void lower(struct biconnected_vertex *vertex, uint32_t order)
{
    vertex->low = order < vertex->low ? order : vertex->low;
}

static void explore(struct search *search, uint32_t index)
{
    struct biconnected_vertex *vertices = search->vertices;
    enter(search, index, index);
    for (;;) {
        struct biconnected_vertex *vertex = &vertices[index];
        uint32_t neighbour;
        if (!next_neighbour(search, index, &neighbour)) {
            if (vertex->above == index)
                return;
            index = vertex->above;
            lower(&vertices[index], vertex->low);
        } else if (vertices[neighbour].order) {
            lower(vertex, vertices[neighbour].order);
        } else {
            enter(search, neighbour, index);
            index = neighbour;
        }
    }
}

struct biconnected_blocks biconnected_find(const struct key_graph *graph, struct arena *arena)
{
    struct biconnected_vertex *vertices = arena_alloc(arena, graph->count * sizeof *vertices);
    struct search search = {graph, vertices, arena_alloc(arena, graph->count * sizeof(uint32_t)),
                            0};
    for (uint32_t index = 0; index < graph->count; index++) {
        if (!vertices[index].order)
            explore(&search, index);
    }
    for (uint32_t i = 0; i < graph->count; i++) {
        struct biconnected_vertex *vertex = &vertices[search.in_order[i]];
        const struct biconnected_vertex *above = &vertices[vertex->above];
        vertex->block = vertex->low >= above->order ? search.in_order[i] : above->block;
    }
    return (struct biconnected_blocks){vertices};
}

/* An arc is in the same block as the tree arc into whichever of its ends was reached later: it
 * either is that arc, or closes a cycle with it. */
uint32_t biconnected_of_arc(struct biconnected_blocks blocks, uint32_t one, uint32_t other)
{
    const struct biconnected_vertex *vertices = blocks.vertices;
    return vertices[vertices[one].order > vertices[other].order ? one : other].block;
}
