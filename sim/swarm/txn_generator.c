#include "sim/swarm/txn_generator.h"

enum {
    LONGEST_OPERATION = 3,
    LONGEST_PADDING = 1500, /* so that a record spans sectors */
};

static struct random *random_of(const struct txn_generator *generator)
{
    return &generator->world->random;
}

static key_set add_keys(struct txn_generator *generator, const char *stem, unsigned count)
{
    struct client_history *history = generator->history;
    unsigned first = (unsigned)__builtin_popcount(client_history_all_keys(history));
    for (unsigned i = 0; i < count; i++) {
        node_id home =
            (node_id)random_below(random_of(generator), generator->world->settings.node_count);
        char name[32];
        snprintf(name, sizeof name, "n%d:%s%c", home + 1, stem, 'A' + i);
        generator->homes[first + i] = home;
        history->key_names[first + i] = arena_copy_slice(history->arena, slice_of(name));
    }
    return ((1U << count) - 1) << first;
}

void txn_generator_init(struct txn_generator *generator, struct world *world,
                        struct client_history *history)
{
    static const unsigned usual[OPERATIONS] = {
        [OPERATION_APPEND] = 40,     [OPERATION_TRANSFER] = 20,     [OPERATION_WRITE_ONE] = 12,
        [OPERATION_WRITE_MANY] = 12, [OPERATION_FLUSH] = 2,         [OPERATION_READ_ONE] = 12,
        [OPERATION_READ_MANY] = 10,  [OPERATION_READ_ACCOUNTS] = 6, [OPERATION_READ_ALL] = 3,
        [OPERATION_READ_PREFIX] = 6, [OPERATION_CHECK] = 3,         [OPERATION_FOLLOW] = 30,
    };
    *generator = (struct txn_generator){.world = world, .history = history};
    struct random *random = random_of(generator);
    history->lists = add_keys(generator, "list", (unsigned)random_between(random, 1, 4));
    generator->last_written = history->lists;
    history->accounts = add_keys(generator, "bank", (unsigned)random_between(random, 2, 4));
    history->registers = add_keys(generator, "cell", (unsigned)random_between(random, 2, 4));

    for (size_t i = 0; i < OPERATIONS; i++) {
        bool always = i == OPERATION_APPEND || i == OPERATION_READ_ONE;
        if (always || random_percent(random, i == OPERATION_FLUSH ? 15 : 60))
            generator->weights[i] = (unsigned)random_between(random, 1, 2 * usual[i]);
    }
}

key_set txn_generator_pick(struct txn_generator *generator, key_set keys)
{
    return 1U << random_member(random_of(generator), keys);
}

static key_set pick_some(struct txn_generator *generator, key_set keys)
{
    return ((key_set)random_next(random_of(generator)) & keys) |
           txn_generator_pick(generator, keys);
}

key_set txn_generator_keys_on(const struct txn_generator *generator, range_set ranges)
{
    key_set keys = 0;
    KEY_SET_EACH(key, client_history_all_keys(generator->history))
        keys |= (key_set)range_set_has(ranges, generator->homes[key]) << key;
    return keys;
}

static void give_value(struct txn_generator *generator, struct client_step *step)
{
    struct client_history *history = generator->history;
    bool is_long = step->verb != VERB_APPEND && random_percent(random_of(generator), 5);
    size_t padding = is_long ? random_below(random_of(generator), LONGEST_PADDING) : 0;
    char tag[16];
    step->tag = ++history->tags;
    size_t size = (size_t)snprintf(tag, sizeof tag, "t%03u;", step->tag);
    char *value = memcpy(arena_alloc(history->arena, size + padding), tag, size);
    memset(value + size, '.', padding);
    step->value = (struct slice){value, size + padding};
}

struct client_step *txn_generator_add(struct txn_generator *generator,
                                      struct transaction *transaction, enum verb verb, key_set keys)
{
    assert(transaction->step_count < MAX_STEPS && keys);
    struct client_step *step = &transaction->steps[transaction->step_count++];
    *step = (struct client_step){.verb = verb, .keys = keys};
    if (client_history_takes_value(verb)) {
        give_value(generator, step);
        generator->last_written = keys;
    }
    return step;
}

static void add_transfer(struct txn_generator *generator, struct transaction *transaction)
{
    key_set from = txn_generator_pick(generator, generator->history->accounts);
    key_set to = txn_generator_pick(generator, generator->history->accounts & ~from);
    int64_t amount = (int64_t)random_between(random_of(generator), 1, OVERDRAFT * 2 / 3);
    txn_generator_add(generator, transaction, VERB_INCRBY, to)->number = amount;
    txn_generator_add(generator, transaction, VERB_INCRBY, from)->number = -amount;
    txn_generator_add(generator, transaction, VERB_CHECK_AT_LEAST, from)->number = -OVERDRAFT;
}

/* Makes the transaction depend on another that is likely to be undecided, through a node on which
 * it only reads. */
static void add_follow(struct txn_generator *generator, struct transaction *transaction,
                       key_set read)
{
    const struct client_history *history = generator->history;
    key_set writable = history->lists | history->registers;
    node_set home = node_set_of(generator->homes[__builtin_ctz(read)]);
    key_set elsewhere = writable & ~txn_generator_keys_on(generator, home);
    key_set written = txn_generator_pick(generator, elsewhere ? elsewhere : writable);
    txn_generator_add(generator, transaction, VERB_GET, read);
    txn_generator_add(generator, transaction, written & history->lists ? VERB_APPEND : VERB_SET,
                      written);
}

/* The verbs that each operation of one step chooses from. */
static const struct choice {
    enum verb verbs[7];
    unsigned count;
} choices[OPERATIONS] = {
    [OPERATION_APPEND] = {{VERB_APPEND}, 1},
    [OPERATION_WRITE_ONE] = {{VERB_SET, VERB_SETNX, VERB_GETSET, VERB_GETDEL, VERB_APPEND,
                              VERB_INCRBY, VERB_RENAME},
                             7},
    [OPERATION_WRITE_MANY] = {{VERB_MSET, VERB_MSET, VERB_MSETNX, VERB_DEL}, 4},
    [OPERATION_FLUSH] = {{VERB_FLUSHALL}, 1},
    [OPERATION_READ_ONE] = {{VERB_GET, VERB_GET, VERB_GET, VERB_STRLEN}, 4},
    [OPERATION_READ_MANY] = {{VERB_MGET, VERB_MGET, VERB_MGET, VERB_EXISTS}, 4},
    [OPERATION_READ_ACCOUNTS] = {{VERB_MGET}, 1},
    [OPERATION_READ_ALL] = {{VERB_DBSIZE, VERB_KEYS, VERB_RANGE}, 3},
    [OPERATION_READ_PREFIX] = {{VERB_RANGE}, 1},
    [OPERATION_CHECK] = {{VERB_CHECK_EXISTS, VERB_CHECK_MISSING}, 2},
};

static key_set keys_for(struct txn_generator *generator, enum operation operation)
{
    const struct client_history *history = generator->history;
    switch (operation) {
    case OPERATION_APPEND:
        return txn_generator_pick(generator, history->lists);
    case OPERATION_WRITE_ONE:
    case OPERATION_CHECK:
        return txn_generator_pick(generator, history->registers);
    case OPERATION_WRITE_MANY:
        return pick_some(generator, history->registers);
    case OPERATION_READ_ONE:
        return txn_generator_pick(generator, history->lists | history->registers);
    case OPERATION_READ_MANY:
        return pick_some(generator, client_history_all_keys(history));
    case OPERATION_READ_PREFIX: {
        unsigned key = random_member(random_of(generator), client_history_all_keys(history));
        return txn_generator_keys_on(generator, node_set_of(generator->homes[key]));
    }
    case OPERATION_READ_ACCOUNTS:
        return history->accounts;
    default:
        return client_history_all_keys(history);
    }
}

static void add_single(struct txn_generator *generator, struct transaction *transaction,
                       enum operation operation)
{
    const struct choice *choice = &choices[operation];
    enum verb verb = choice->verbs[random_below(random_of(generator), choice->count)];
    struct client_step *step =
        txn_generator_add(generator, transaction, verb, keys_for(generator, operation));
    step->number = 1;
    step->target = random_member(random_of(generator), generator->history->registers);
}

static enum operation draw_operation(struct txn_generator *generator, bool may_write)
{
    size_t first = may_write ? 0 : OPERATION_READ_ONE;
    return (enum operation)(first + random_weighted(random_of(generator),
                                                    generator->weights + first,
                                                    OPERATIONS - first));
}

void txn_generator_add_operation(struct txn_generator *generator, struct transaction *transaction,
                                 bool may_write)
{
    if (transaction->step_count + LONGEST_OPERATION > MAX_STEPS)
        return;
    enum operation operation = draw_operation(generator, may_write);
    if (operation == OPERATION_TRANSFER)
        add_transfer(generator, transaction);
    else if (operation == OPERATION_FOLLOW)
        add_follow(generator, transaction, txn_generator_pick(generator, generator->last_written));
    else
        add_single(generator, transaction, operation);
}

void txn_generator_add_use(struct txn_generator *generator, struct transaction *transaction,
                           key_set key)
{
    enum verb write = key & generator->history->lists ? VERB_APPEND : VERB_SET;
    if (random_percent(random_of(generator), 40))
        add_follow(generator, transaction, key);
    else
        txn_generator_add(generator, transaction,
                          random_percent(random_of(generator), 80) ? write : VERB_GET, key);
    if (random_percent(random_of(generator), 25))
        txn_generator_add_operation(generator, transaction, true);
}

void txn_generator_add_command(struct txn_generator *generator, struct transaction *transaction,
                               bool may_write)
{
    enum operation operation = draw_operation(generator, may_write);
    bool has_several_steps = operation == OPERATION_TRANSFER || operation == OPERATION_FOLLOW;
    add_single(generator, transaction, has_several_steps ? OPERATION_APPEND : operation);
}

void txn_generator_drop_global_commands(const struct txn_generator *generator,
                                        struct transaction *transaction)
{
    unsigned kept = 0;
    for (unsigned i = 0; i < transaction->step_count; i++) {
        enum verb verb = transaction->steps[i].verb;
        if (generator->scheduler == SCHEDULER_2PL ||
            (verb != VERB_DBSIZE && verb != VERB_KEYS && verb != VERB_FLUSHALL))
            transaction->steps[kept++] = transaction->steps[i];
    }
    transaction->step_count = kept ? kept : transaction->step_count > 0;
}

/* Half of the tokens lie beside the transaction's first key, and the rest are hashed. */
void txn_generator_add_token(struct txn_generator *generator, struct transaction *transaction)
{
    char token[32];
    node_id home =
        generator->homes[transaction->step_count ? __builtin_ctz(transaction->steps[0].keys) : 0];
    if (random_percent(random_of(generator), 50))
        snprintf(token, sizeof token, "n%d:once%u", home + 1, ++generator->tokens);
    else
        snprintf(token, sizeof token, "once%u", ++generator->tokens);
    transaction->token = arena_copy_slice(generator->history->arena, slice_of(token));
}
