/* Random transactions over the schedulers of several nodes, in a random interleaving. */
#include <criterion/criterion.h>

#include "common/util/memory.h"
#include "node/schedule/scheduler.h"

enum {
    NODES = 3,
    KEYS = 3,
    TXNS = 12,
    MOST_ACCESSES = 5,
    SEEDS = 3000,
    MOST_STEPS = 100000,
};

enum right {
    RIGHT_NONE,
    RIGHT_READ,
    RIGHT_WRITE,
};

struct txn {
    bool planned;
    struct access accesses[MOST_ACCESSES];
    size_t count;

    struct attempt {
        txn_id id;
        struct ticket *tickets[NODES];
        enum right rights[NODES][KEYS];
        size_t done;
        size_t asked;
        bool waiting;
        bool wounded;
    } attempt;
    bool finished;
};

static const struct settings settings;
static const struct hash_key hash_key;
static const struct observer observer;
static const char *const keys[KEYS] = {"ka", "kb", "kc"};

static struct scheduler *nodes[NODES];
static struct txn txns[TXNS];
static uint64_t seed;
static uint64_t state;
static txn_id last_id;
static size_t wounds;

static unsigned draw(unsigned bound)
{
    return (unsigned)(hash_number(hash_number(++state)) % bound);
}

static void on_granted(void *context)
{
    struct txn *txn = context;
    cr_assert(txn->attempt.waiting);
    txn->attempt.waiting = false;
}

static void on_victim(void *context, const char *why)
{
    struct txn *txn = context;
    cr_assert(txn != &txns[0], "seed %lu: the oldest was %s", seed, why);
    txn->attempt.wounded = true;
    wounds++;
}

static int compare_accesses(const void *first, const void *second)
{
    const struct access *a = first;
    const struct access *b = second;
    if (a->node != b->node)
        return a->node - b->node;
    return a->kind != b->kind ? a->kind - b->kind : slice_compare(a->key, b->key);
}

static void invent(struct txn *txn, bool planned)
{
    *txn = (struct txn){.planned = planned, .attempt.id = ++last_id};
    for (unsigned tries = 1 + draw(MOST_ACCESSES); tries; tries--) {
        struct access access = {
            .node = draw(NODES),
            .kind = draw(6) ? ACCESS_KEY : draw(ACCESS_KINDS),
            .flags = draw(2) ? ACCESS_WRITE : 0,
            .key = slice_of(keys[draw(KEYS)]),
        };
        if (planned && bsearch(&access, txn->accesses, txn->count, sizeof access, compare_accesses))
            continue;
        txn->accesses[txn->count++] = access;
        if (planned)
            qsort(txn->accesses, txn->count, sizeof access, compare_accesses);
    }
}

static enum right right_to(const struct access *access, unsigned key)
{
    if (access->kind == ACCESS_KEY && slice_equal(access->key, slice_of(keys[key])))
        return access->flags & ACCESS_WRITE ? RIGHT_WRITE : RIGHT_READ;
    if (access->kind == ACCESS_COUNT || access->kind == ACCESS_MATCH)
        return RIGHT_READ;
    return access->kind == ACCESS_WIPE ? RIGHT_WRITE : RIGHT_NONE;
}

static void use(struct txn *txn, const struct access *access)
{
    for (unsigned key = 0; key < KEYS; key++) {
        enum right right = right_to(access, key);
        for (struct txn *other = txns; other < txns + TXNS; other++) {
            if (other != txn && right + other->attempt.rights[access->node][key] > RIGHT_WRITE)
                cr_assert_fail("seed %lu: two transactions conflict on %s", seed, keys[key]);
        }
        if (right > txn->attempt.rights[access->node][key])
            txn->attempt.rights[access->node][key] = right;
    }
}

static void end_attempt(struct txn *txn)
{
    for (unsigned node = 0; node < NODES; node++) {
        if (txn->attempt.tickets[node])
            nodes[node]->end(nodes[node], txn->attempt.tickets[node]);
    }
    txn->attempt = (struct attempt){.id = ++last_id};
}

static void ask(struct txn *txn, micros now)
{
    struct attempt *attempt = &txn->attempt;
    struct access_list list = {&txn->accesses[attempt->done], 1};
    node_id node = list.items->node;
    if (txn->planned)
        list = access_at((struct access_list){txn->accesses, txn->count}, node);
    if (!attempt->tickets[node]) {
        struct ticket_options options = {
            .txn = attempt->id, .age = txn - txns, .planned = txn->planned, .context = txn};
        attempt->tickets[node] = nodes[node]->begin(nodes[node], &options);
    }
    attempt->asked += list.count;
    attempt->waiting = !nodes[node]->access(nodes[node], attempt->tickets[node], list, now);
}

static void step(struct txn *txn, micros now)
{
    struct attempt *attempt = &txn->attempt;
    if (attempt->wounded) {
        end_attempt(txn);
    } else if (!attempt->waiting) {
        while (attempt->done < attempt->asked)
            use(txn, &txn->accesses[attempt->done++]);
        txn->finished = attempt->done == txn->count;
        if (txn->finished)
            end_attempt(txn);
        else
            ask(txn, now);
    }
}

/* Runs one seed to its end. `planned` of every four transactions are. */
static void run(unsigned planned, micros step_time)
{
    state = seed << 32;
    for (unsigned node = 0; node < NODES; node++) {
        nodes[node] = two_phase_create(
            &(struct scheduler_options){&settings, &hash_key, &observer, {on_granted, on_victim}});
    }
    for (unsigned i = 0; i < TXNS; i++)
        invent(&txns[i], draw(4) < planned);

    unsigned finished = 0;
    for (unsigned steps = 0; finished < TXNS && steps < MOST_STEPS; steps++) {
        struct txn *txn = &txns[draw(TXNS)];
        if (!txn->finished) {
            step(txn, steps * step_time);
            finished += txn->finished;
        }
        for (unsigned node = 0; node < NODES; node++)
            nodes[node]->tick(nodes[node], steps * step_time);
    }
    cr_assert_eq(finished, TXNS, "seed %lu: some transactions never finished", seed);
    for (unsigned node = 0; node < NODES; node++)
        nodes[node]->destroy(nodes[node]);
}

Test(two_phase_property, conflicts_exclude_each_other_and_every_transaction_finishes)
{
    for (seed = 0; seed < SEEDS; seed++)
        run(1 + seed % 3, MILLISECOND);
    cr_assert_gt(wounds, 0);
}

Test(two_phase_property, interactive_transactions_need_no_timer)
{
    for (seed = 0; seed < SEEDS; seed++)
        run(0, 0);
}

Test(two_phase_property, planned_transactions_need_no_wound)
{
    for (seed = 0; seed < SEEDS; seed++)
        run(4, 0);
    cr_assert_eq(wounds, 0);
}
