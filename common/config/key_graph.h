/* A keyspace's graph: a DAG over some of its keys. See graph_file.h for its source. */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"

/* A list of vertices, as indexes into the graph's `vertices`. */
struct key_vertex_list {
    uint32_t *items;
    uint32_t count;
};

/* A guard allows a transaction to lock its vertex if that has at some time locked all of `locked`,
 * and still holds at least `quorum` of `held`. It stands for one of the paper's pairs <A, B>, or
 * for a whole family of them. */
struct key_guard {
    struct key_vertex_list locked; /* empty, or a superset of `held` */
    struct key_vertex_list held;
    uint32_t quorum;
};

struct key_vertex {
    struct slice key;               /* with the keyspace's prefix */
    uint32_t rank;                  /* unique, and higher than any parent's */
    struct key_vertex_list parents; /* in the order of the file */
    struct key_vertex_list children;

    /* Set only under the graph scheduler, which may also reorder `parents`. */
    struct key_guard *guards;
    uint32_t guard_count;
};

/* A zeroed graph is empty. Its memory is in the arena that was given to graph_file_parse. */
struct key_graph {
    struct key_vertex *vertices; /* in key order */
    uint32_t count;
};

/* NULL if the graph does not name `key`. */
struct key_vertex *key_graph_find(const struct key_graph *graph, struct slice key);

/* Appends an encoding that is equal for two graphs exactly if they are equal. An empty graph
 * appends nothing. */
void key_graph_encode(const struct key_graph *graph, struct buffer *out);
