/* One node's dependency graph (Silberschatz, sections 2 and 5).
 *
 * An arc runs from a transaction to each later one that read or overwrote one of its undecided
 * writes here. No arc leaves a reader: the scheduler has already fixed the serial order, and
 * the graph only says who may commit and who must be rolled back. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/arena.h"
#include "common/util/list.h"

/* A zeroed vertex has no arcs. */
struct dep_vertex {
    struct list fathers;  /* of arcs, by `among_fathers` */
    struct list children; /* of arcs, by `among_children` */
    bool listed;
};

struct arc {
    struct dep_vertex *father;
    struct dep_vertex *child;
    struct list_link among_fathers;
    struct list_link among_children;
};

struct vertex_list {
    struct dep_vertex **items;
    size_t count;
};

/* The arc lives in `arena`, which must last as long as `child`. */
void graph_add_arc(struct dep_vertex *father, struct dep_vertex *child, struct arena *arena);

/* Removes one arc that leaves `father`, and returns the child that it led to, or NULL. */
struct dep_vertex *graph_release_child(struct dep_vertex *father);

/* Removes every arc of `vertex`. */
void graph_remove(struct dep_vertex *vertex);

/* Lists `root` and its descendants, youngest first: the order in which to roll them back.
 * The caller frees `items`. */
struct vertex_list graph_descendants(struct dep_vertex *root);

bool graph_descends_from(const struct dep_vertex *vertex, struct dep_vertex *root);
