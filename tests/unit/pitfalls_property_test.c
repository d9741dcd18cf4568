/* Random transactions on seeded random DAGs: the rules against their definitions, and the
 * histories that they allow against the paper's two theorems. */
#include <criterion/criterion.h>

#include "common/config/graph_file.h"
#include "common/config/guards.h"
#include "common/util/memory.h"
#include "node/command/plan.h"
#include "node/schedule/graph/graph_lock_plan.h"
#include "node/schedule/graph/pitfalls.h"
#include "sim/random.h"
#include "tests/unit/lock_rig.h"

enum {
    MAX_VERTICES = 9,
    WALKERS = 4,
    MAX_MOVES = 48,
};

static const char letters[] = "abcdefghi";
static const struct hash_key hash_key;
static const struct observer observer;

static struct random dice;
static struct arena arena;
static struct keyspace keyspace;
static unsigned vertex_count;
static unsigned parents[MAX_VERTICES];

static bool has(unsigned set, unsigned member)
{
    return set >> member & 1;
}

static struct slice key_of(unsigned vertex)
{
    return keyspace.graph.vertices[vertex].key;
}

static void write_guards(struct buffer *text, unsigned vertex)
{
    for (uint64_t left = random_between(&dice, 1, 2); left; left--) {
        unsigned sure = 1U << random_member(&dice, parents[vertex]);
        unsigned locked = ((unsigned)random_next(&dice) & parents[vertex]) | sure;
        unsigned sets[] = {locked, ((unsigned)random_next(&dice) & locked) | sure};
        buffer_printf(text, "guard %c:", letters[vertex]);
        for (size_t i = 0; i < COUNT_OF(sets); i++) {
            for (unsigned parent = 0; parent < vertex; parent++) {
                if (has(sets[i], parent))
                    buffer_printf(text, " %c", letters[parent]);
            }
            buffer_printf(text, i ? "\n" : " /");
        }
    }
}

static bool try_graph(void)
{
    struct buffer text = {0};
    for (unsigned vertex = 0; vertex < vertex_count; vertex++) {
        parents[vertex] = 0;
        for (unsigned odds = 92; vertex && random_percent(&dice, odds); odds /= 2)
            parents[vertex] |= 1U << random_below(&dice, vertex);
        buffer_printf(&text, "%c:", letters[vertex]);
        for (unsigned parent = 0; parent < vertex; parent++) {
            if (has(parents[vertex], parent))
                buffer_printf(&text, " %c", letters[parent]);
        }
        buffer_printf(&text, "\n");
        if (keyspace.guards == GUARDS_EXPLICIT && parents[vertex])
            write_guards(&text, vertex);
    }
    struct error error;
    bool valid = graph_file_parse(&keyspace.graph, "file", buffer_slice(&text), keyspace.prefix,
                                  &arena, &error) &&
                 guards_make(&keyspace, buffer_slice(&text), &arena, &error);
    buffer_free(&text);
    return valid;
}

static void draw_graph(uint64_t seed)
{
    arena_free(&arena);
    dice = (struct random){seed};
    keyspace = (struct keyspace){.prefix = SLICE("g"), .scheduler = SCHEDULER_GRAPH};
    keyspace.graph_file = "file";
    keyspace.guards = (enum guards_kind)random_below(&dice, GUARDS_EXPLICIT + 1);
    keyspace.rule = (enum graph_rule)random_below(&dice, 2);
    vertex_count = (unsigned)random_between(&dice, 3, MAX_VERTICES);
    while (!try_graph())
        continue;
    rig_settings.keyspaces = &keyspace;
    rig_settings.keyspace_count = 1;
    rig_settings.node_count = RIG_NODES;
}

static void clean_up(void)
{
    arena_free(&arena);
}

TestSuite(pitfalls_property, .fini = clean_up);

struct move {
    unsigned vertex;
    enum lock_mode mode; /* LOCK_NL to unlock */
};

struct walker {
    struct pitfalls pitfalls;
    struct move moves[MAX_MOVES];
    size_t points[MAX_MOVES];
    uint64_t visits[MAX_MOVES];
    uint64_t granted_at[MAX_MOVES];
    unsigned count;
    bool done;
};

static struct walker new_walker(void)
{
    return (struct walker){.pitfalls = {&keyspace, &hash_key, .observer = &observer}};
}

static struct move draw_move(void)
{
    static const enum lock_mode modes[] = {LOCK_NL, LOCK_S, LOCK_S, LOCK_X, LOCK_X};
    unsigned vertex = (unsigned)random_below(&dice, vertex_count);
    return (struct move){vertex, modes[random_below(&dice, COUNT_OF(modes))]};
}

/* The mode of its latest move on the vertex. */
static enum lock_mode held_by(const struct walker *walker, unsigned vertex)
{
    enum lock_mode mode = LOCK_NL;
    for (unsigned i = 0; i < walker->count; i++)
        mode = walker->moves[i].vertex == vertex ? walker->moves[i].mode : mode;
    return mode;
}

static bool try_move(struct walker *walker, struct move move)
{
    struct error error;
    walker->moves[walker->count] = move;
    walker->points[walker->count] = pitfalls_point(&walker->pitfalls);
    bool legal = move.mode
                     ? pitfalls_lock(&walker->pitfalls, key_of(move.vertex), move.mode, &error)
                     : pitfalls_unlock(&walker->pitfalls, key_of(move.vertex), &error);
    walker->count += legal;
    return legal;
}

/* The definitions, word for word, over a whole transaction with no conversions */

static unsigned set_of(struct key_vertex_list places)
{
    unsigned set = 0;
    for (uint32_t i = 0; i < places.count; i++)
        set |= 1U << places.items[i];
    return set;
}

static bool is_guarded(unsigned vertex, unsigned locked, unsigned held)
{
    const struct key_vertex *site = &keyspace.graph.vertices[vertex];
    for (uint32_t i = 0; i < site->guard_count; i++) {
        const struct key_guard *guard = &site->guards[i];
        if (!(set_of(guard->locked) & ~locked) &&
            (unsigned)__builtin_popcount(set_of(guard->held) & held) >= guard->quorum)
            return true;
    }
    return false;
}

static unsigned with_neighbours(unsigned set)
{
    unsigned wider = set;
    for (unsigned vertex = 0; vertex < vertex_count; vertex++)
        wider |=
            (has(set, vertex) ? parents[vertex] : 0) | (parents[vertex] & set ? 1U << vertex : 0);
    return wider;
}

/* Whether one of `unlocked` is unlocked before a lock on one of `locked`; with `inside`, also after
 * one. */
static bool has_unlock(const struct move *moves, unsigned count, unsigned unlocked, unsigned locked,
                       bool inside)
{
    bool begun = !inside;
    bool seen = false;
    for (unsigned i = 0; i < count; i++) {
        bool locks = moves[i].mode && has(locked, moves[i].vertex);
        if (locks && seen)
            return true;
        begun |= locks;
        seen |= begun && !moves[i].mode && has(unlocked, moves[i].vertex);
    }
    return false;
}

static bool respects(const struct move *moves, unsigned count, unsigned pitfall)
{
    unsigned roots = 0;
    for (unsigned vertex = 0; vertex < vertex_count; vertex++)
        roots |= parents[vertex] & pitfall ? 0 : pitfall & 1U << vertex;
    return !has_unlock(moves, count, pitfall, pitfall, false) &&
           (keyspace.rule == GRAPH_RULE_PITFALL ||
            !(has_unlock(moves, count, ~0U, roots, true) ||
              has_unlock(moves, count, ~0U, pitfall & ~roots, true)));
}

static bool is_legal(const struct move *moves, unsigned count)
{
    unsigned locked = 0;
    unsigned held = 0;
    unsigned shared = 0;
    for (unsigned i = 0; i < count; i++) {
        unsigned vertex = moves[i].vertex;
        if (moves[i].mode ? has(locked, vertex) || (i && !is_guarded(vertex, locked, held))
                          : !has(held, vertex))
            return false;
        held ^= 1U << vertex;
        locked |= 1U << vertex;
        shared |= (unsigned)(moves[i].mode == LOCK_S) << vertex;
    }
    for (unsigned vertex = 0; vertex < vertex_count; vertex++) {
        unsigned component = shared & 1U << vertex;
        for (unsigned i = 0; i < vertex_count; i++)
            component = with_neighbours(component) & shared;
        if (!respects(moves, count, with_neighbours(component) & locked))
            return false;
    }
    return true;
}

Test(pitfalls_property, a_step_is_refused_exactly_if_the_definitions_forbid_it)
{
    for (uint64_t seed = 1; seed <= 6000; seed++) {
        draw_graph(seed);
        struct walker walker = new_walker();
        try_move(&walker, (struct move){0, seed % 2 ? LOCK_S : LOCK_X});
        for (unsigned tries = 0; tries < 60; tries++) {
            struct move move = draw_move();
            if (move.mode && held_by(&walker, move.vertex))
                continue;
            walker.moves[walker.count] = move;
            bool legal = is_legal(walker.moves, walker.count + 1);
            if (try_move(&walker, move) != legal)
                cr_assert_fail("seed %lu, move %u", seed, walker.count);
        }
        pitfalls_free(&walker.pitfalls);
    }
}

/* Returns false if the plan locks the whole keyspace. */
static bool check_lock_plan(unsigned wanted)
{
    struct plan plan = {.settings = &rig_settings, .arena = &arena};
    for (unsigned vertex = 0; vertex < vertex_count; vertex++) {
        if (has(wanted, vertex))
            plan_key(&plan, key_of(vertex), ACCESS_WRITE);
    }
    struct access_list accesses = graph_lock_plan(&rig_settings, plan_finish(&plan), &arena);
    unsigned added = 0;
    for (size_t i = 0; i < accesses.count; i++) {
        if (accesses.items[i].kind == ACCESS_LOCK_KEYSPACE)
            return false;
        if (accesses.items[i].kind == ACCESS_LOCK)
            added |= 1U << (accesses.items[i].key.data[1] - 'a');
    }
    struct move moves[MAX_VERTICES];
    unsigned count = 0;
    for (unsigned vertex = 0; vertex < vertex_count; vertex++) {
        if (has(wanted | added, vertex))
            moves[count++] = (struct move){vertex, has(wanted, vertex) ? LOCK_X : LOCK_S};
    }
    if (!is_legal(moves, count))
        cr_assert_fail("the plan for %x adds %x", wanted, added);
    return true;
}

Test(pitfalls_property, a_lock_plan_is_legal_and_needs_no_keyspace_lock_below_a_single_root)
{
    for (uint64_t seed = 1; seed <= 2000; seed++) {
        draw_graph(seed);
        unsigned roots = 0;
        for (unsigned vertex = 0; vertex < vertex_count; vertex++)
            roots += !parents[vertex];
        unsigned wanted = (unsigned)random_between(&dice, 1, (1U << vertex_count) - 1);
        if (!check_lock_plan(wanted) && roots == 1)
            cr_assert_fail("seed %lu locks the keyspace", seed);
    }
}

/* Histories, through the lock tables and the detector. Walker i is the rig's transaction i + 1. */

static struct walker walkers[WALKERS];
static uint64_t ticks;
static size_t partial_rollbacks;

static node_id node_of(unsigned vertex)
{
    return (node_id)(vertex % RIG_NODES);
}

static void make_move(unsigned number, struct move move)
{
    struct walker *walker = &walkers[number];
    struct rig_txn *txn = &rig_txns[number + 1];
    if ((move.mode && lock_mode_covers(held_by(walker, move.vertex), move.mode)) ||
        !try_move(walker, move))
        return;
    walker->visits[walker->count - 1] = txn->visits;
    walker->granted_at[walker->count - 1] = 0;
    node_id node = node_of(move.vertex);
    if (move.mode) {
        txn->revocable = keyspace.rule == GRAPH_RULE_SUPERPITFALL;
        struct access lock = {
            .node = node, .kind = ACCESS_LOCK, .lock_mode = move.mode, .key = key_of(move.vertex)};
        rig_ask_one(number + 1, lock, WAIT_BLOCK);
    } else {
        two_phase_locking_unlock(rig_nodes[node], txn->locking_txns[node], key_of(move.vertex));
        txn->rollback_limit = txn->revocable ? ++txn->visits : 0;
    }
}

static void roll_back_partly(unsigned number)
{
    struct walker *walker = &walkers[number];
    struct rig_txn *txn = &rig_txns[number + 1];
    while (walker->count && walker->visits[walker->count - 1] >= txn->back_to) {
        if (!walker->moves[--walker->count].mode)
            cr_assert_fail("a rollback passes an unlock");
    }
    pitfalls_roll_back(&walker->pitfalls, walker->points[walker->count]);
    rig_roll_back_partly(number + 1);
    partial_rollbacks++;
}

static void settle(unsigned number, uint64_t seed)
{
    struct walker *walker = &walkers[number];
    struct rig_txn *txn = &rig_txns[number + 1];
    if (txn->must_roll_back) {
        roll_back_partly(number);
    } else if (txn->why[0]) {
        if (keyspace.rule == GRAPH_RULE_SUPERPITFALL)
            cr_assert_fail("seed %lu: rolled back whole: %s", seed, txn->why);
        rig_end(number + 1);
        walker->count = 0;
        walker->done = true;
    }
}

static void note_grants(void)
{
    for (unsigned i = 0; i < WALKERS; i++) {
        struct walker *walker = &walkers[i];
        if (walker->count && !rig_txns[i + 1].waiting && !walker->granted_at[walker->count - 1])
            walker->granted_at[walker->count - 1] = ++ticks;
    }
}

static bool precedes(const struct walker *a, const struct walker *b)
{
    for (unsigned i = 0; i < a->count; i++) {
        for (unsigned j = 0; j < b->count; j++) {
            if (a->moves[i].vertex == b->moves[j].vertex && a->granted_at[i] < b->granted_at[j] &&
                !lock_mode_compatible(a->moves[i].mode, b->moves[j].mode))
                return true;
        }
    }
    return false;
}

static bool is_serializable(void)
{
    unsigned left = (1U << WALKERS) - 1;
    for (unsigned turn = 0; turn < WALKERS * WALKERS; turn++) {
        unsigned next = turn % WALKERS;
        bool free = true;
        for (unsigned other = 0; other < WALKERS; other++)
            free &=
                other == next || !has(left, other) || !precedes(&walkers[other], &walkers[next]);
        left &= ~((unsigned)free << next);
    }
    return left == 0;
}

static void play(uint64_t seed)
{
    for (unsigned open = WALKERS, turns = 0; open; turns++) {
        if (turns == 100000)
            cr_assert_fail("seed %lu: a deadlock stays", seed);
        unsigned number = (unsigned)random_below(&dice, WALKERS);
        struct walker *walker = &walkers[number];
        if (rig_txns[number + 1].waiting) {
            rig_detect();
        } else if (walker->done || random_percent(&dice, 2)) {
            rig_end(number + 1);
            walker->done = true;
        } else {
            make_move(number, walker->count || seed % 2 ? draw_move() : (struct move){0, LOCK_S});
        }
        open = 0;
        for (unsigned i = 0; i < WALKERS; i++) {
            settle(i, seed);
            open += !walkers[i].done;
        }
        note_grants();
    }
}

Test(pitfalls_property, histories_are_serializable_and_superpitfall_never_cascades)
{
    for (uint64_t seed = 1; seed <= 3000; seed++) {
        draw_graph(seed);
        rig_start(DEADLOCK_DETECT);
        for (unsigned i = 0; i < WALKERS; i++)
            walkers[i] = new_walker();
        play(seed);
        if (!is_serializable())
            cr_assert_fail("seed %lu is not serializable", seed);
        for (unsigned i = 0; i < WALKERS; i++)
            pitfalls_free(&walkers[i].pitfalls);
        rig_stop();
    }
    cr_expect_gt(partial_rollbacks, 500);
}
