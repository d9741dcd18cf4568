#include <criterion/criterion.h>
#include <stdio.h>

#include "common/config/graph_file.h"
#include "common/config/guards.h"
#include "node/schedule/graph/pitfalls.h"

/* The paper's figure 2-1, and the part of figure 3-1 that its example locks. */
#define TREE "B: A\nC: A\nD: B\nE: C\n"
#define MAJORITY "B: R\nC: B\nD: B\nE: C\nF: D E\n"

static const struct hash_key hash_key;
static const struct observer observer;
static struct arena arena;
static struct keyspace keyspace;
static struct pitfalls pitfalls = {&keyspace, &hash_key, .observer = &observer};
static struct error error;

static void clean_up(void)
{
    pitfalls_free(&pitfalls);
    arena_free(&arena);
}

TestSuite(pitfalls, .fini = clean_up);

static void use(const char *graph, enum guards_kind guards, enum graph_rule rule)
{
    keyspace = (struct keyspace){.graph_file = "file", .guards = guards, .rule = rule};
    cr_assert(
        graph_file_parse(&keyspace.graph, "file", slice_of(graph), SLICE(""), &arena, &error) &&
            guards_make(&keyspace, slice_of(graph), &arena, &error),
        "%s", error.text);
}

/* "LS A", "LX A" or "UN A" */
static bool step(const char *text, size_t size)
{
    struct slice key = {text + 3, size - 3};
    return text[0] == 'U' ? pitfalls_unlock(&pitfalls, key, &error)
                          : pitfalls_lock(&pitfalls, key, text[1] == 'S' ? LOCK_S : LOCK_X, &error);
}

static void allow(const char *steps)
{
    while (*steps) {
        size_t size = strcspn(steps, ",");
        cr_assert(step(steps, size), "%s: %s", steps, error.text);
        steps += size + strspn(steps + size, ", ");
    }
}

static void refuse(const char *text, const char *words)
{
    cr_assert_not(step(text, strlen(text)), "%s", text);
    cr_expect(strstr(error.text, words), "%s", error.text);
}

Test(pitfalls, the_papers_deadlocking_transaction_obeys_pitfall)
{
    use(TREE, GUARDS_TREE, GRAPH_RULE_PITFALL);
    allow("LS A, LX B, LX D, UN D, LX C");
}

Test(pitfalls, superpitfall_refuses_its_last_step)
{
    use(TREE, GUARDS_TREE, GRAPH_RULE_SUPERPITFALL);
    allow("LS A, LX B, LX D, UN D");
    refuse("LX C", "inside the final phase of the pitfall {\"A\", \"B\", \"C\"}");
    allow("UN B, UN A");
}

Test(pitfalls, the_majority_example_has_the_papers_two_pitfalls)
{
    use(MAJORITY, GUARDS_MAJORITY, GRAPH_RULE_SUPERPITFALL);
    allow("LX R, LS B, LX C, LS E");
    refuse("LS F", "a majority of its parents");
    allow("LX D, LS F");
    cr_expect_str_eq(pitfalls_name(&pitfalls, SLICE("B")).text, "{\"B\", \"C\", \"D\", \"R\"}");
    cr_expect_str_eq(pitfalls_name(&pitfalls, SLICE("E")).text, "{\"C\", \"D\", \"E\", \"F\"}");
}

Test(pitfalls, a_lock_needs_its_guard_and_comes_once)
{
    use(TREE, GUARDS_TREE, GRAPH_RULE_PITFALL);
    allow("LX B");
    refuse("LX A", "\"A\" has no parent");
    refuse("LX E", "needs a lock on its parent (\"C\")");
    refuse("LX elsewhere", "has no parent");
    refuse("UN D", "holds no lock");
    allow("LX D, UN D");
    refuse("LS D", "no key is locked twice");
}

Test(pitfalls, a_transaction_is_two_phase_on_each_pitfall)
{
    use(TREE, GUARDS_TREE, GRAPH_RULE_PITFALL);
    allow("LS A, LX B, UN B");
    refuse("LX C", "\"C\" would be locked after \"B\" was unlocked");
    refuse("LX A", "two-phase on its pitfall {\"A\", \"B\"}");
}

Test(pitfalls, unlocks_may_lie_between_the_two_phases)
{
    use(TREE, GUARDS_TREE, GRAPH_RULE_SUPERPITFALL);
    allow("LX A, LX B, UN A, LS D");
}

Test(pitfalls, without_a_file_the_colons_make_the_tree)
{
    keyspace = (struct keyspace){.prefix = SLICE("p:")};
    allow("LX p:");
    refuse("LX p:a:b", "(\"p:a\")");
    allow("LX p:a, UN p:, LX p:a:b, LX p:a:, LX p:a::c");
    refuse("LX p:b", "(\"p:\")");
}

Test(pitfalls, rolling_back_forgets_locks_and_pitfalls)
{
    use(TREE, GUARDS_TREE, GRAPH_RULE_PITFALL);
    allow("LX A, LX B");
    size_t point = pitfalls_point(&pitfalls);
    allow("LS D, LS C");
    pitfalls_roll_back(&pitfalls, point);
    refuse("LX E", "guard");
    allow("LX C, UN A, LX E, LX D");
}

Test(pitfalls, a_wide_pitfall_may_follow_an_unlock)
{
    keyspace = (struct keyspace){.prefix = SLICE("p:")};
    allow("LX p:, LX p:a, UN p:, LS p:a:b");
    for (unsigned i = 0; i < 100000; i++) {
        char text[32];
        if (!step(text, (size_t)snprintf(text, sizeof text, "LS p:a:b:%u", i)))
            cr_assert_fail("%s", error.text);
    }
    allow("UN p:a:b:7");
    refuse("LS p:a:b:last", ", ...}");
}
