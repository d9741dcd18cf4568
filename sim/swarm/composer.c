#include "sim/swarm/composer.h"

enum {
    LONGEST_PHRASE = 3,
    LONGEST_PADDING = 1500, /* so that a record spans sectors */
};

static struct random *random_of(const struct composer *composer)
{
    return &composer->world->random;
}

static key_set add_keys(struct composer *composer, const char *stem, unsigned count)
{
    struct transcript *transcript = composer->transcript;
    unsigned first = (unsigned)__builtin_popcount(transcript_all_keys(transcript));
    for (unsigned i = 0; i < count; i++) {
        node_id home =
            (node_id)random_below(random_of(composer), composer->world->settings.node_count);
        char name[32];
        snprintf(name, sizeof name, "n%d:%s%c", home + 1, stem, 'A' + i);
        composer->homes[first + i] = home;
        transcript->key_names[first + i] = arena_copy_slice(transcript->arena, slice_of(name));
    }
    return ((1U << count) - 1) << first;
}

void composer_init(struct composer *composer, struct world *world, struct transcript *transcript)
{
    static const unsigned usual[PHRASES] = {
        [PHRASE_APPEND] = 40,     [PHRASE_TRANSFER] = 20,     [PHRASE_WRITE_ONE] = 12,
        [PHRASE_WRITE_MANY] = 12, [PHRASE_FLUSH] = 2,         [PHRASE_READ_ONE] = 12,
        [PHRASE_READ_MANY] = 10,  [PHRASE_READ_ACCOUNTS] = 6, [PHRASE_READ_ALL] = 3,
        [PHRASE_READ_PREFIX] = 6, [PHRASE_CHECK] = 3,
    };
    *composer = (struct composer){.world = world, .transcript = transcript};
    struct random *random = random_of(composer);
    transcript->lists = add_keys(composer, "list", (unsigned)random_between(random, 1, 4));
    transcript->accounts = add_keys(composer, "bank", (unsigned)random_between(random, 2, 4));
    transcript->registers = add_keys(composer, "cell", (unsigned)random_between(random, 2, 4));

    for (size_t i = 0; i < PHRASES; i++) {
        bool always = i == PHRASE_APPEND || i == PHRASE_READ_ONE;
        if (always || random_percent(random, i == PHRASE_FLUSH ? 15 : 60))
            composer->weights[i] = (unsigned)random_between(random, 1, 2 * usual[i]);
    }
}

key_set composer_pick(struct composer *composer, key_set keys)
{
    return 1U << random_member(random_of(composer), keys);
}

static key_set pick_some(struct composer *composer, key_set keys)
{
    return ((key_set)random_next(random_of(composer)) & keys) | composer_pick(composer, keys);
}

key_set composer_keys_on(const struct composer *composer, node_set nodes)
{
    key_set keys = 0;
    KEY_SET_EACH(key, transcript_all_keys(composer->transcript))
        keys |= (key_set)node_set_has(nodes, composer->homes[key]) << key;
    return keys;
}

static void give_value(struct composer *composer, struct step *step)
{
    struct transcript *transcript = composer->transcript;
    bool is_long = step->verb != VERB_APPEND && random_percent(random_of(composer), 5);
    size_t padding = is_long ? random_below(random_of(composer), LONGEST_PADDING) : 0;
    char tag[16];
    step->tag = ++transcript->tags;
    size_t size = (size_t)snprintf(tag, sizeof tag, "t%03u;", step->tag);
    char *value = memcpy(arena_alloc(transcript->arena, size + padding), tag, size);
    memset(value + size, '.', padding);
    step->value = (struct slice){value, size + padding};
}

struct step *composer_add(struct composer *composer, struct transaction *transaction,
                          enum verb verb, key_set keys)
{
    assert(transaction->step_count < MOST_STEPS && keys);
    struct step *step = &transaction->steps[transaction->step_count++];
    *step = (struct step){.verb = verb, .keys = keys};
    if (transcript_takes_value(verb))
        give_value(composer, step);
    return step;
}

static void add_transfer(struct composer *composer, struct transaction *transaction)
{
    key_set from = composer_pick(composer, composer->transcript->accounts);
    key_set to = composer_pick(composer, composer->transcript->accounts & ~from);
    int64_t amount = (int64_t)random_between(random_of(composer), 1, OVERDRAFT * 2 / 3);
    composer_add(composer, transaction, VERB_INCRBY, to)->number = amount;
    composer_add(composer, transaction, VERB_INCRBY, from)->number = -amount;
    composer_add(composer, transaction, VERB_CHECK_AT_LEAST, from)->number = -OVERDRAFT;
}

/* The verbs that each phrase of one step chooses from. */
static const struct choice {
    enum verb verbs[7];
    unsigned count;
} choices[PHRASES] = {
    [PHRASE_APPEND] = {{VERB_APPEND}, 1},
    [PHRASE_WRITE_ONE] = {{VERB_SET, VERB_SETNX, VERB_GETSET, VERB_GETDEL, VERB_APPEND, VERB_INCRBY,
                           VERB_RENAME},
                          7},
    [PHRASE_WRITE_MANY] = {{VERB_MSET, VERB_MSET, VERB_MSETNX, VERB_DEL}, 4},
    [PHRASE_FLUSH] = {{VERB_FLUSHALL}, 1},
    [PHRASE_READ_ONE] = {{VERB_GET, VERB_GET, VERB_GET, VERB_STRLEN}, 4},
    [PHRASE_READ_MANY] = {{VERB_MGET, VERB_MGET, VERB_MGET, VERB_EXISTS}, 4},
    [PHRASE_READ_ACCOUNTS] = {{VERB_MGET}, 1},
    [PHRASE_READ_ALL] = {{VERB_DBSIZE, VERB_KEYS, VERB_RANGE}, 3},
    [PHRASE_READ_PREFIX] = {{VERB_RANGE}, 1},
    [PHRASE_CHECK] = {{VERB_CHECK_EXISTS, VERB_CHECK_MISSING}, 2},
};

static key_set keys_for(struct composer *composer, enum phrase phrase)
{
    const struct transcript *transcript = composer->transcript;
    switch (phrase) {
    case PHRASE_APPEND:
        return composer_pick(composer, transcript->lists);
    case PHRASE_WRITE_ONE:
    case PHRASE_CHECK:
        return composer_pick(composer, transcript->registers);
    case PHRASE_WRITE_MANY:
        return pick_some(composer, transcript->registers);
    case PHRASE_READ_ONE:
        return composer_pick(composer, transcript->lists | transcript->registers);
    case PHRASE_READ_MANY:
        return pick_some(composer, transcript_all_keys(transcript));
    case PHRASE_READ_PREFIX: {
        unsigned key = random_member(random_of(composer), transcript_all_keys(transcript));
        return composer_keys_on(composer, node_set_of(composer->homes[key]));
    }
    case PHRASE_READ_ACCOUNTS:
        return transcript->accounts;
    default:
        return transcript_all_keys(transcript);
    }
}

static void add_single(struct composer *composer, struct transaction *transaction,
                       enum phrase phrase)
{
    const struct choice *choice = &choices[phrase];
    enum verb verb = choice->verbs[random_below(random_of(composer), choice->count)];
    struct step *step = composer_add(composer, transaction, verb, keys_for(composer, phrase));
    step->number = 1;
    step->target = random_member(random_of(composer), composer->transcript->registers);
}

static enum phrase draw_phrase(struct composer *composer, bool may_write)
{
    size_t first = may_write ? 0 : PHRASE_READ_ONE;
    return (enum phrase)(
        first + random_weighted(random_of(composer), composer->weights + first, PHRASES - first));
}

void composer_add_phrase(struct composer *composer, struct transaction *transaction, bool may_write)
{
    if (transaction->step_count + LONGEST_PHRASE > MOST_STEPS)
        return;
    enum phrase phrase = draw_phrase(composer, may_write);
    if (phrase == PHRASE_TRANSFER)
        add_transfer(composer, transaction);
    else
        add_single(composer, transaction, phrase);
}

void composer_add_command(struct composer *composer, struct transaction *transaction,
                          bool may_write)
{
    enum phrase phrase = draw_phrase(composer, may_write);
    add_single(composer, transaction, phrase == PHRASE_TRANSFER ? PHRASE_APPEND : phrase);
}

void composer_unmix(const struct composer *composer, struct transaction *transaction)
{
    unsigned kept = 0;
    for (unsigned i = 0; i < transaction->step_count; i++) {
        enum verb verb = transaction->steps[i].verb;
        if (composer->scheduler == SCHEDULER_2PL ||
            (verb != VERB_DBSIZE && verb != VERB_KEYS && verb != VERB_FLUSHALL))
            transaction->steps[kept++] = transaction->steps[i];
    }
    transaction->step_count = kept ? kept : transaction->step_count > 0;
}

/* Half of the tokens lie beside the transaction's first key, and the rest are hashed. */
void composer_add_token(struct composer *composer, struct transaction *transaction)
{
    char token[32];
    node_id home =
        composer->homes[transaction->step_count ? __builtin_ctz(transaction->steps[0].keys) : 0];
    if (random_percent(random_of(composer), 50))
        snprintf(token, sizeof token, "n%d:once%u", home + 1, ++composer->tokens);
    else
        snprintf(token, sizeof token, "once%u", ++composer->tokens);
    transaction->token = arena_copy_slice(composer->transcript->arena, slice_of(token));
}
