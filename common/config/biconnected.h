/* The biconnected components, or blocks, of a graph whose arcs are taken as undirected. An arc that
 * lies on no cycle is a block of its own. */
#pragma once

#include "common/config/key_graph.h"
#include "common/util/arena.h"

struct biconnected_blocks {
    struct biconnected_vertex *vertices;
};

/* Takes linear time. The result lives in `arena`. */
struct biconnected_blocks biconnected_find(const struct key_graph *graph, struct arena *arena);

/* The block that holds the arc between two vertices, as a number less than the number of
 * vertices. */
uint32_t biconnected_of_arc(struct biconnected_blocks blocks, uint32_t one, uint32_t other);
