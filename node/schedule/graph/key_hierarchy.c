#include "node/schedule/graph/key_hierarchy.h"

static struct slice parent_of(struct slice key, size_t root_size)
{
    struct slice parent = {key.data, root_size};
    unsigned depth = 0;
    for (size_t i = root_size; i < key.size && depth < KEY_HIERARCHY_DEEPEST; i++) {
        if (key.data[i] == ':') {
            parent.size = i;
            depth++;
        }
    }
    return parent;
}

void key_hierarchy_find_parents(struct key_hierarchy *hierarchy, const struct keyspace *keyspace,
                                struct slice key)
{
    *hierarchy = (struct key_hierarchy){&hierarchy->own, &hierarchy->parent, .own.key = key};
    const struct key_vertex *named = key_graph_find(&keyspace->graph, key);
    if (named) {
        hierarchy->vertex = named;
        hierarchy->vertices = keyspace->graph.vertices;
    } else if (keyspace->graph.count == 0 && key.size > keyspace->prefix.size) {
        struct key_vertex_list parents = {&hierarchy->parent_index, 1};
        hierarchy->parent.key = parent_of(key, keyspace->prefix.size);
        hierarchy->guard = (struct key_guard){.held = parents, .quorum = 1};
        hierarchy->own.rank = (uint32_t)key.size;
        hierarchy->own.parents = parents;
        hierarchy->own.guards = &hierarchy->guard;
        hierarchy->own.guard_count = 1;
    }
}
