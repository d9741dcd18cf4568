#include "common/config/key_graph.h"

#include <stdlib.h>

static int compare_with_vertex(const void *key, const void *vertex)
{
    return slice_compare(*(const struct slice *)key, ((const struct key_vertex *)vertex)->key);
}

struct key_vertex *key_graph_find(const struct key_graph *graph, struct slice key)
{
    if (graph->count == 0)
        return NULL;
    return bsearch(&key, graph->vertices, graph->count, sizeof *graph->vertices,
                   compare_with_vertex);
}

static void encode_vertex_list(struct key_vertex_list list, struct buffer *out)
{
    for (uint32_t i = 0; i < list.count; i++)
        buffer_printf(out, " %u", list.items[i]);
    buffer_printf(out, ";");
}

void key_graph_encode(const struct key_graph *graph, struct buffer *out)
{
    for (uint32_t i = 0; i < graph->count; i++) {
        const struct key_vertex *vertex = &graph->vertices[i];
        buffer_printf(out, "\n%zu:", vertex->key.size);
        buffer_append_slice(out, vertex->key);
        encode_vertex_list(vertex->parents, out);
        for (uint32_t j = 0; j < vertex->guard_count; j++) {
            buffer_printf(out, "%u", vertex->guards[j].quorum);
            encode_vertex_list(vertex->guards[j].locked, out);
            encode_vertex_list(vertex->guards[j].held, out);
        }
    }
}
