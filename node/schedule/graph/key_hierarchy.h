/* Where a key lies in a graph keyspace.
 *
 * With a graph file, a key that the file does not name is a vertex with no arcs. Without one, the
 * prefix is the key of the root, and any other key's parent is what precedes its last colon. */
#pragma once

#include "common/config/settings.h"

/* Colons after this many do not make a key deeper, which bounds the path to it. */
#define KEY_HIERARCHY_DEEPEST 16

/* It may point into itself, so it is not to be copied. */
struct key_hierarchy {
    const struct key_vertex *vertex;
    const struct key_vertex *vertices; /* what the indexes in `vertex` refer to */

    /* Storage for a key that no graph file names. */
    struct key_vertex own;
    struct key_vertex parent;
    struct key_guard guard;
    uint32_t parent_index;
};

/* `key` belongs to the keyspace. The keys of the result point into it, or into the settings. */
void key_hierarchy_find_parents(struct key_hierarchy *hierarchy, const struct keyspace *keyspace,
                                struct slice key);
