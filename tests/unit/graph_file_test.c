#include <criterion/criterion.h>

#include "common/config/graph_file.h"
#include "common/util/memory.h"

static struct arena arena;
static struct key_graph graph;
static struct error error;

static void clean_up(void)
{
    arena_free(&arena);
}

static bool parse(struct slice text)
{
    return graph_file_parse(&graph, "f", text, SLICE("p:"), &arena, &error);
}

static const struct key_vertex *vertex(const char *key)
{
    const struct key_vertex *found = key_graph_find(&graph, slice_of(key));
    cr_assert_not_null(found, "%s", key);
    return found;
}

TestSuite(graph_file, .fini = clean_up);

Test(graph_file, reads_children_parents_comments_and_names_with_colons)
{
    cr_assert(parse(SLICE("# parts\n\n a:1:\tz b ; two\nb : z\nlone:\na:1: c\xc2\xa0z\n")), "%s",
              error.text);
    cr_assert_eq(graph.count, 5);
    const struct key_vertex *child = vertex("p:a:1");
    cr_assert_eq(&graph.vertices[child->parents.items[0]], vertex("p:z"));
    cr_assert_eq(&graph.vertices[child->parents.items[2]], vertex("p:c"));
    cr_assert(vertex("p:z")->rank < vertex("p:b")->rank && vertex("p:b")->rank < child->rank);
    cr_assert_eq(vertex("p:lone")->parents.count + vertex("p:lone")->children.count, 0);
    cr_assert_null(key_graph_find(&graph, SLICE("z")));
}

Test(graph_file, a_fault_is_named_with_its_line)
{
    static const char *const cases[][2] = {
        {"a: b\nc d", "f:2: expected \"child: parent parent\""},
        {"a:b", "f:1: expected \"child: parent parent\", with a space after the colon"},
        {": a", "f:1: the name \"\" is empty"},
        {"a: b:", "f:1: the name \"b:\" ends in a colon"},
        {"a: a", "f:1: \"a\" is its own ancestor"},
        {"a: top c\n\nc: d\nd: top c", "f:3: \"c\" is its own ancestor"},
        {"# nothing", "f: it has no line"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cr_assert_not(parse(slice_of(cases[i][0])), "%s", cases[i][0]);
        cr_expect(slice_starts_with(slice_of(error.text), slice_of(cases[i][1])), "%s", error.text);
    }
}

Test(graph_file, a_very_long_chain_is_read)
{
    struct buffer text = {0};
    for (unsigned i = 0; i < 200000; i++)
        buffer_printf(&text, "v%u: v%u\n", i, i + 1);
    cr_assert(parse(buffer_slice(&text)));
    cr_assert_eq(vertex("p:v0")->rank, 200001);
    buffer_free(&text);
}
