/* Any text is either refused in one line that names the file, or gives a sorted, acyclic, guarded
 * graph. */
#include <assert.h>

#include "common/config/graph_file.h"
#include "common/config/guards.h"
#include "tests/fuzz/fuzz.h"

static void check(const struct key_graph *graph)
{
    for (uint32_t i = 0; i < graph->count; i++) {
        const struct key_vertex *vertex = &graph->vertices[i];
        assert(key_graph_find(graph, vertex->key) == vertex);
        assert(!vertex->guard_count == !vertex->parents.count);
        for (uint32_t j = 0; j < vertex->parents.count; j++)
            assert(graph->vertices[vertex->parents.items[j]].rank < vertex->rank);
        for (uint32_t j = 0; j < vertex->children.count; j++)
            assert(graph->vertices[vertex->children.items[j]].rank > vertex->rank);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct arena arena = {0};
    struct keyspace keyspace = {.prefix = SLICE("p:"), .graph_file = "file"};
    keyspace.guards = (enum guards_kind)(size % (GUARDS_EXPLICIT + 1));
    struct error error;
    struct slice text = {(const char *)data, size};
    if (graph_file_parse(&keyspace.graph, "file", text, keyspace.prefix, &arena, &error) &&
        guards_make(&keyspace, text, &arena, &error)) {
        check(&keyspace.graph);
    } else {
        assert(slice_starts_with(slice_of(error.text), SLICE("file:")));
        assert(!strchr(error.text, '\n'));
    }
    arena_free(&arena);
    return 0;
}
