/* Makes up the keys of a run, and the steps of its transactions. */
#pragma once

#include "sim/check/client_history.h"
#include "sim/world/world.h"

/* A phrase is one step, or a few that belong together. */
enum phrase {
    PHRASE_APPEND,
    PHRASE_TRANSFER,
    PHRASE_WRITE_ONE,
    PHRASE_WRITE_MANY,
    PHRASE_FLUSH,

    PHRASE_READ_ONE, /* the first that only reads */
    PHRASE_READ_MANY,
    PHRASE_READ_ACCOUNTS,
    PHRASE_READ_ALL,
    PHRASE_READ_PREFIX,
    PHRASE_CHECK,
    PHRASES,
};

struct txn_generator {
    struct world *world;
    struct client_history *history;
    enum scheduler_kind scheduler; /* of all its keys */
    unsigned weights[PHRASES];
    node_id homes[MOST_KEYS];
    unsigned tokens;
};

/* Draws the keys, which it enters in the transcript, and the mix of phrases. */
void txn_generator_init(struct txn_generator *generator, struct world *world,
                        struct client_history *history);

/* Adds one phrase, if there is room for it. */
void txn_generator_add_phrase(struct txn_generator *generator, struct transaction *transaction,
                              bool may_write);

/* Gives a transaction with no steps a single one. */
void txn_generator_add_command(struct txn_generator *generator, struct transaction *transaction,
                               bool may_write);

/* Adds one step, with a fresh tag if it writes a value. */
struct step *txn_generator_add(struct txn_generator *generator, struct transaction *transaction,
                               enum verb verb, key_set keys);

/* Commands on all keys belong to 2pl. Under another scheduler, this drops them from the steps,
 * but for the first if there is nothing else. */
void txn_generator_unmix(const struct txn_generator *generator, struct transaction *transaction);

void txn_generator_add_token(struct txn_generator *generator, struct transaction *transaction);

/* One of `keys`, as a set. */
key_set txn_generator_pick(struct txn_generator *generator, key_set keys);

key_set txn_generator_keys_on(const struct txn_generator *generator, node_set nodes);
