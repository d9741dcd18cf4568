#include <criterion/criterion.h>

#include "node/participant/graph.h"

static size_t place_of(struct vertex_list list, const struct dep_vertex *vertex)
{
    size_t place = 0;
    while (place < list.count && list.items[place] != vertex)
        place++;
    return place;
}

Test(graph, descendants_come_youngest_first_and_once)
{
    /* A diamond, 0 -> {1, 2} -> 3, with 2 -> 1 across it; 4 is another father of 3. */
    static const int arcs[][2] = {{0, 1}, {0, 2}, {1, 3}, {2, 3}, {2, 1}, {4, 3}};
    struct dep_vertex vertices[5] = {0};
    struct arena arena = {0};
    for (size_t i = 0; i < COUNT_OF(arcs); i++)
        graph_add_arc(&vertices[arcs[i][0]], &vertices[arcs[i][1]], &arena);

    for (int round = 0; round < 2; round++) {
        struct vertex_list list = graph_descendants(&vertices[0]);
        cr_assert_eq(list.count, 4);
        cr_assert_eq(place_of(list, &vertices[3]), 0);
        cr_assert_eq(place_of(list, &vertices[1]), 1);
        cr_assert_eq(place_of(list, &vertices[2]), 2);
        cr_assert_eq(place_of(list, &vertices[0]), 3);
        free(list.items);
    }
    arena_free(&arena);
}

Test(graph, descent_follows_arcs_any_distance_but_only_forwards)
{
    /* 0 -> 1 -> 2, and 3 -> {2, 4}. */
    static const int arcs[][2] = {{0, 1}, {1, 2}, {3, 2}, {3, 4}};
    static const unsigned descendants[] = {1 << 1 | 1 << 2, 1 << 2, 0, 1 << 2 | 1 << 4, 0};
    struct dep_vertex vertices[COUNT_OF(descendants)] = {0};
    struct arena arena = {0};
    for (size_t i = 0; i < COUNT_OF(arcs); i++)
        graph_add_arc(&vertices[arcs[i][0]], &vertices[arcs[i][1]], &arena);

    for (size_t root = 0; root < COUNT_OF(vertices); root++) {
        for (size_t i = 0; i < COUNT_OF(vertices); i++)
            cr_assert_eq(graph_descends_from(&vertices[i], &vertices[root]),
                         descendants[root] >> i & 1, "%zu from %zu", i, root);
    }
    arena_free(&arena);
}

Test(graph, removing_a_vertex_frees_its_neighbours_of_it)
{
    struct dep_vertex chain[3] = {0};
    struct arena arena = {0};
    graph_add_arc(&chain[0], &chain[1], &arena);
    graph_add_arc(&chain[0], &chain[1], &arena);
    graph_add_arc(&chain[1], &chain[2], &arena);
    cr_assert_eq(chain[1].fathers.count, 1);

    graph_remove(&chain[1]);
    cr_assert_eq(chain[0].children.count, 0);
    cr_assert_eq(chain[2].fathers.count, 0);
    arena_free(&arena);
}

Test(graph, a_very_long_chain_needs_no_deep_call_stack)
{
    const size_t length = 300000;
    struct dep_vertex *chain = memory_zeroed(length * sizeof *chain);
    struct arena arena = {0};
    for (size_t i = 1; i < length; i++)
        graph_add_arc(&chain[i - 1], &chain[i], &arena);

    struct vertex_list list = graph_descendants(chain);
    cr_assert_eq(list.count, length);
    cr_assert_eq(list.items[0], &chain[length - 1]);
    free(list.items);
    arena_free(&arena);
    free(chain);
}
