#include <criterion/criterion.h>

#include "common/config/graph_file.h"
#include "common/config/guards.h"

#define DIAMOND "b: a\nc: a\nd: b c\n"

static struct arena arena;
static struct keyspace keyspace;
static struct error error;
static struct buffer shown;

static void clean_up(void)
{
    arena_free(&arena);
    buffer_free(&shown);
}

TestSuite(guards, .fini = clean_up);

static bool make(enum guards_kind kind, const char *text)
{
    keyspace = (struct keyspace){.prefix = SLICE("p:"), .graph_file = "file", .guards = kind};
    return graph_file_parse(&keyspace.graph, "file", slice_of(text), keyspace.prefix, &arena,
                            &error) &&
           guards_make(&keyspace, slice_of(text), &arena, &error);
}

static void show_places(struct key_vertex_list places)
{
    for (uint32_t i = 0; i < places.count; i++)
        buffer_printf(&shown, "%c", keyspace.graph.vertices[places.items[i]].key.data[2]);
}

/* "[locked/quorum of held]" for each guard. */
static const char *guards_of(const char *key)
{
    const struct key_vertex *vertex = key_graph_find(&keyspace.graph, slice_of(key));
    buffer_clear(&shown);
    buffer_printf(&shown, "%s", "");
    for (uint32_t i = 0; i < vertex->guard_count; i++) {
        buffer_printf(&shown, "[");
        show_places(vertex->guards[i].locked);
        buffer_printf(&shown, "/%u of ", vertex->guards[i].quorum);
        show_places(vertex->guards[i].held);
        buffer_printf(&shown, "]");
    }
    return shown.data;
}

static void expect_refusal(enum guards_kind kind, const char *text, const char *words)
{
    cr_assert_not(make(kind, text), "%s", text);
    cr_expect(strstr(error.text, words), "%s", error.text);
}

Test(guards, in_a_tree_each_parent_is_a_guard)
{
    cr_assert(make(GUARDS_TREE, "c: a b a\nd: c\n"));
    cr_expect_str_eq(guards_of("p:a"), "");
    cr_expect_str_eq(guards_of("p:c"), "[/1 of b][/1 of a]");
    expect_refusal(GUARDS_TREE, DIAMOND, "\"b\" and \"c\", two parents of \"d\"");
}

Test(guards, a_majority_is_taken_within_each_biconnected_component)
{
    cr_assert(make(GUARDS_MAJORITY, "b: a\nc: a\nd: a\nv: b c d x y z\nx: w\ny: w\n"));
    const char *guards = guards_of("p:v");
    cr_expect(strstr(guards, "[/2 of bcd]") && strstr(guards, "[/2 of xy]") &&
                  strstr(guards, "[/1 of z]"),
              "%s", guards);
    cr_expect_eq(key_graph_find(&keyspace.graph, SLICE("p:v"))->guard_count, 3);
}

Test(guards, the_dag_protocol_wants_all_parents_locked_and_one_held)
{
    cr_assert(make(GUARDS_DAG, DIAMOND));
    cr_expect_str_eq(guards_of("p:d"), "[bc/1 of bc]");
}

Test(guards, explicit_ones_are_read_as_written)
{
    cr_assert(make(GUARDS_EXPLICIT, DIAMOND "guard b: a\nGUARD c : a ; a remark\n"
                                            "guard d: b c / b\nguard d: c b / c\n"),
              "%s", error.text);
    cr_expect_str_eq(guards_of("p:c"), "[a/1 of a]");
    cr_expect_str_eq(guards_of("p:d"), "[bc/1 of b][cb/1 of c]");
}

Test(guards, a_key_may_be_named_guard)
{
    cr_assert(make(GUARDS_TREE, "guard: a\nguard : b\nc: guard\n"), "%s", error.text);
    cr_expect_str_eq(guards_of("p:c"), "[/1 of g]");
}

Test(guards, explicit_ones_must_meet_the_three_conditions)
{
#define GUARDED DIAMOND "guard b: a\nguard c: a\n"
    expect_refusal(GUARDS_EXPLICIT, GUARDED "guard d: b /\n", "file:6: guard condition 1");
    expect_refusal(GUARDS_EXPLICIT, GUARDED "guard d: b / c\n", "file:6: guard condition 1");
    expect_refusal(GUARDS_EXPLICIT, GUARDED "guard d: b a\n", "condition 2: \"a\" is not a parent");
    expect_refusal(GUARDS_EXPLICIT, GUARDED "guard d: b\nguard d: c\n", "guard condition 3");
    expect_refusal(GUARDS_EXPLICIT, GUARDED "guard d: b\nguard d: b c / c\n", "condition 3");
    cr_expect(make(GUARDS_EXPLICIT, "c: a b\nguard c: a\nguard c: b\n"), "%s", error.text);
}

Test(guards, other_faults_are_named)
{
    expect_refusal(GUARDS_EXPLICIT, GUARDED, "\"d\" has parents, so it needs");
    expect_refusal(GUARDS_EXPLICIT, GUARDED "guard d: q\n", "file:6: the guard names \"q\"");
    expect_refusal(GUARDS_EXPLICIT, GUARDED "guard d: b c / b / c\n", "at most one slash");
    expect_refusal(GUARDS_EXPLICIT, "a: b\nb: a\n", "no cycles");
    expect_refusal(GUARDS_DAG, GUARDED, "file:4: a guard needs guards = explicit");
}

Test(guards, a_long_ring_needs_no_deep_stack)
{
    struct buffer text = {0};
    for (unsigned i = 1; i <= 100000; i++)
        buffer_printf(&text, "%u: %u\n", i, i - 1);
    buffer_printf(&text, "z: 0 100000\n");
    cr_assert(make(GUARDS_MAJORITY, text.data));
    cr_expect_str_eq(guards_of("p:z"), "[/2 of 01]");
    buffer_free(&text);
}
