/* Makes up the keys of a run, and the steps of its transactions. */
#pragma once

#include "sim/check/transcript.h"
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

struct composer {
    struct world *world;
    struct transcript *transcript;
    enum scheduler_kind scheduler; /* of all its keys */
    unsigned weights[PHRASES];
    node_id homes[MOST_KEYS];
    unsigned tokens;
};

/* Draws the keys, which it enters in the transcript, and the mix of phrases. */
void composer_init(struct composer *composer, struct world *world, struct transcript *transcript);

/* Adds one phrase, if there is room for it. */
void composer_add_phrase(struct composer *composer, struct transaction *transaction,
                         bool may_write);

/* Gives a transaction with no steps a single one. */
void composer_add_command(struct composer *composer, struct transaction *transaction,
                          bool may_write);

/* Adds one step, with a fresh tag if it writes a value. */
struct step *composer_add(struct composer *composer, struct transaction *transaction,
                          enum verb verb, key_set keys);

/* Commands on all keys belong to 2pl. Under another scheduler, this drops them from the steps,
 * but for the first if there is nothing else. */
void composer_unmix(const struct composer *composer, struct transaction *transaction);

void composer_add_token(struct composer *composer, struct transaction *transaction);

/* One of `keys`, as a set. */
key_set composer_pick(struct composer *composer, key_set keys);

key_set composer_keys_on(const struct composer *composer, node_set nodes);
