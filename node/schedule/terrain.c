#include "node/schedule/terrain.h"

static struct slice parent_of(struct slice key, size_t root_size)
{
    struct slice parent = {key.data, root_size};
    unsigned depth = 0;
    for (size_t i = root_size; i < key.size && depth < TERRAIN_DEEPEST; i++) {
        if (key.data[i] == ':') {
            parent.size = i;
            depth++;
        }
    }
    return parent;
}

void terrain_survey(struct terrain *terrain, const struct keyspace *keyspace, struct slice key)
{
    *terrain = (struct terrain){&terrain->own, &terrain->parent, .own.key = key};
    const struct key_vertex *named = key_graph_find(&keyspace->graph, key);
    if (named) {
        terrain->vertex = named;
        terrain->vertices = keyspace->graph.vertices;
    } else if (keyspace->graph.count == 0 && key.size > keyspace->prefix.size) {
        struct key_places parents = {&terrain->place, 1};
        terrain->parent.key = parent_of(key, keyspace->prefix.size);
        terrain->guard = (struct key_guard){.held = parents, .quorum = 1};
        terrain->own.rank = (uint32_t)key.size;
        terrain->own.parents = parents;
        terrain->own.guards = &terrain->guard;
        terrain->own.guard_count = 1;
    }
}
