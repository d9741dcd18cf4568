/* Random transactions over the schedulers of several nodes, in a random interleaving. */
#include <criterion/criterion.h>

#include "common/config/graph_file.h"
#include "common/deadlock/cost.h"
#include "common/util/memory.h"
#include "tests/unit/lock_rig.h"

enum {
    KEYS = 5,
    TXNS = 12,
    MAX_ACCESSES = 5,
    SEEDS = 1500,
    MAX_STEPS = 200000,
};

enum right {
    RIGHT_NONE,
    RIGHT_READ,
    RIGHT_WRITE,
};

struct script {
    struct access accesses[MAX_ACCESSES];
    size_t count;
    bool finished;

    struct attempt {
        enum right rights[RIG_NODES][KEYS];
        size_t done;
        size_t asked;
    } attempt;
};

static const char *const keys[KEYS] = {"ka", "kp:a", "kp:q:a", "kg:leaf", "kg:left"};
static const char *const prefixes[] = {"", "p:", "p:q:", "g:"};

static struct arena arena;
static struct keyspace keyspace = {.name = "g", .prefix = {"g:", 2}};
static struct script scripts[TXNS + 1];
static uint64_t seed;
static uint64_t state;

static void set_up(void)
{
    struct error error;
    cr_assert(graph_file_parse(&keyspace.graph, "g",
                               SLICE("leaf: right left\nleft: top\nright: top"), keyspace.prefix,
                               &arena, &error));
    rig_settings.keyspaces = &keyspace;
    rig_settings.keyspace_count = 1;
}

static void tear_down(void)
{
    arena_free(&arena);
}

static unsigned draw(unsigned bound)
{
    return (unsigned)(hash_number(hash_number(++state)) % bound);
}

static int compare_accesses(const void *first, const void *second)
{
    const struct access *a = first;
    const struct access *b = second;
    if (a->node != b->node)
        return a->node - b->node;
    return a->kind != b->kind ? a->kind - b->kind : slice_compare(a->key, b->key);
}

static struct access invent_access(bool planned)
{
    struct access access = {
        .node = draw(RIG_NODES),
        .kind = draw(3) ? ACCESS_KEY : draw(planned ? ACCESS_LOCK : ACCESS_LOCK + 1),
        .flags = draw(2) ? ACCESS_WRITE : 0,
        .key = slice_of(keys[draw(KEYS)]),
    };
    if (access.kind == ACCESS_RANGE) {
        access.key = slice_of(prefixes[draw(COUNT_OF(prefixes))]);
        access.pairs.prefix_size = (uint32_t)access.key.size;
    } else if (access.kind == ACCESS_MATCH) {
        access.key = SLICE("*");
    } else if (access.kind == ACCESS_LOCK) {
        access.key = draw(2) ? SLICE("p:") : SLICE("g:left");
        access.lock_mode = 1 + draw(LOCK_X);
    }
    return access;
}

static void invent(struct script *script, bool planned)
{
    *script = (struct script){0};
    for (unsigned tries = 1 + draw(MAX_ACCESSES); tries; tries--) {
        struct access access = invent_access(planned);
        if (planned &&
            bsearch(&access, script->accesses, script->count, sizeof access, compare_accesses))
            continue;
        script->accesses[script->count++] = access;
        if (planned)
            qsort(script->accesses, script->count, sizeof access, compare_accesses);
    }
}

static enum right right_to(const struct access *access, struct slice stored_key)
{
    struct slice key = slice_skip(stored_key, 1);
    switch (access->kind) {
    case ACCESS_KEY:
        if (!slice_equal(access->key, stored_key))
            return RIGHT_NONE;
        return access->flags & ACCESS_WRITE ? RIGHT_WRITE : RIGHT_READ;
    case ACCESS_COUNT:
    case ACCESS_MATCH:
        return RIGHT_READ;
    case ACCESS_FLUSHALL:
        return RIGHT_WRITE;
    case ACCESS_RANGE:
        return slice_starts_with(key, access->key) ? RIGHT_READ : RIGHT_NONE;
    case ACCESS_LOCK:
        /* Both keys of the graph lie below "g:left", but one has a second parent. */
        if (access->lock_mode < LOCK_S || key.data[0] != access->key.data[0])
            return RIGHT_NONE;
        return access->lock_mode == LOCK_X && key.data[0] == 'p' ? RIGHT_WRITE : RIGHT_READ;
    default:
        return RIGHT_NONE;
    }
}

static void use(struct script *script, const struct access *access)
{
    for (unsigned key = 0; key < KEYS; key++) {
        enum right right = right_to(access, slice_of(keys[key]));
        for (struct script *other = scripts + 1; other <= scripts + TXNS; other++) {
            if (other != script && right + other->attempt.rights[access->node][key] > RIGHT_WRITE)
                cr_assert_fail("seed %lu: two transactions conflict on %s", seed, keys[key]);
        }
        if (right > script->attempt.rights[access->node][key])
            script->attempt.rights[access->node][key] = right;
    }
}

static void end_attempt(unsigned txn)
{
    rig_end(txn);
    scripts[txn].attempt = (struct attempt){0};
}

static void step(unsigned txn)
{
    struct script *script = &scripts[txn];
    struct attempt *attempt = &script->attempt;
    if (rig_txns[txn].why[0]) {
        bool by_age = rig_settings.deadlock == DEADLOCK_WOUND_WAIT ||
                      rig_settings.deadlock == DEADLOCK_WAIT_DIE;
        if (by_age && txn == 1)
            cr_assert_fail("seed %lu: the oldest got %s", seed, rig_txns[txn].why);
        rig_txns[txn].cost = cost_raise(rig_txns[txn].cost, 1);
        end_attempt(txn);
    } else if (!rig_txns[txn].waiting) {
        while (attempt->done < attempt->asked)
            use(script, &script->accesses[attempt->done++]);
        script->finished = attempt->done == script->count;
        if (script->finished) {
            end_attempt(txn);
            return;
        }
        struct access_list list = {&script->accesses[attempt->done], 1};
        if (rig_txns[txn].planned)
            list =
                access_at((struct access_list){script->accesses, script->count}, list.items->node);
        attempt->asked += list.count;
        rig_ask(txn, list, WAIT_BLOCK);
    }
}

/* Runs one seed to its end, and returns the number of victims. Of every four transactions about
 * `planned` are. */
static size_t run(enum deadlock_policy policy, unsigned planned, micros step_time)
{
    state = seed << 32;
    rig_start(policy);
    for (unsigned txn = 1; txn <= TXNS; txn++) {
        rig_txns[txn].planned = draw(4) < planned;
        invent(&scripts[txn], rig_txns[txn].planned);
    }

    unsigned finished = 0;
    for (unsigned steps = 0; finished < TXNS && steps < MAX_STEPS; steps++) {
        unsigned txn = 1 + draw(TXNS);
        if (!scripts[txn].finished) {
            step(txn);
            finished += scripts[txn].finished;
        }
        rig_detect_requests = 0;
        NODE_SET_EACH(node, node_set_all(RIG_NODES))
            two_phase_locking_tick(rig_nodes[node], steps * step_time);
        if (rig_detect_requests)
            rig_detect();
    }
    cr_assert_eq(finished, TXNS, "policy %d, seed %lu: some never finished", policy, seed);
    rig_stop();
    return rig_victims;
}

TestSuite(two_phase_property, .init = set_up, .fini = tear_down);

Test(two_phase_property, conflicts_exclude_each_other_and_every_transaction_finishes)
{
    for (enum deadlock_policy policy = 0; policy < DEADLOCK_POLICIES; policy++) {
        size_t victims = 0;
        for (seed = 0; seed < SEEDS; seed++)
            victims += run(policy, seed % 4, MILLISECOND);
        cr_assert_gt(victims, 0);
    }
}

Test(two_phase_property, prevention_needs_no_timer_among_interactive_transactions)
{
    for (enum deadlock_policy policy = DEADLOCK_WOUND_WAIT; policy < DEADLOCK_POLICIES; policy++) {
        for (seed = 0; seed < SEEDS; seed++)
            run(policy, 0, 0);
    }
}

Test(two_phase_property, planned_transactions_never_deadlock_with_each_other)
{
    for (seed = 0; seed < SEEDS; seed++)
        cr_assert_eq(run(DEADLOCK_DETECT, 4, 0), 0, "seed %lu", seed);
}
