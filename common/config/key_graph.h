/* A keyspace's graph: a DAG over some of its keys. See graph_file.h for its source. */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"

/* Places in the graph's `vertices`. */
struct key_places {
    uint32_t *items;
    uint32_t count;
};

/* It lets a transaction in that has locked all of `locked`, and still holds `quorum` of `held`.
 * That is one of the paper's pairs <A, B>, or a whole family of them. */
struct key_guard {
    struct key_places locked; /* empty, or with all of `held` */
    struct key_places held;
    uint32_t quorum;
};

struct key_vertex {
    struct slice key;          /* with the keyspace's prefix */
    uint32_t rank;             /* its own, and higher than any parent's */
    struct key_places parents; /* in the order of the file */
    struct key_places children;
    struct key_guard *guards; /* under the graph scheduler, which may also reorder the parents */
    uint32_t guard_count;
};

/* A zeroed graph is empty. */
struct key_graph {
    struct key_vertex *vertices; /* in key order */
    uint32_t count;
};

/* NULL if the graph does not name `key`. */
struct key_vertex *key_graph_find(const struct key_graph *graph, struct slice key);

/* Appends bytes that are the same exactly for the same graph; none for an empty one. */
void key_graph_encode(const struct key_graph *graph, struct buffer *out);
