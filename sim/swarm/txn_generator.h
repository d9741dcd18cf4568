/* Makes up the keys of a run, and the steps of its transactions. */
#pragma once

#include "sim/check/client_history.h"
#include "sim/world/world.h"

/* An operation is one step, or a few that belong together. */
enum operation {
    OPERATION_APPEND,
    OPERATION_TRANSFER,
    OPERATION_FOLLOW, /* reads what was just written, and writes on another node */
    OPERATION_WRITE_ONE,
    OPERATION_WRITE_MANY,
    OPERATION_FLUSH,

    OPERATION_READ_ONE, /* the first that only reads */
    OPERATION_READ_MANY,
    OPERATION_READ_ACCOUNTS,
    OPERATION_READ_ALL,
    OPERATION_READ_PREFIX,
    OPERATION_CHECK,
    OPERATIONS,
};

struct txn_generator {
    struct world *world;
    struct client_history *history;
    enum scheduler_kind scheduler; /* of all its keys */
    unsigned weights[OPERATIONS];
    node_id homes[MAX_KEYS];
    key_set last_written; /* by the newest step with a value, which may still be under way */
    unsigned tokens;
};

/* Draws the keys, which it enters in the history, and the mix of operations. */
void txn_generator_init(struct txn_generator *generator, struct world *world,
                        struct client_history *history);

/* Adds one operation, if there is room for it. */
void txn_generator_add_operation(struct txn_generator *generator, struct transaction *transaction,
                                 bool may_write);

/* Gives a transaction with no steps a read or a write of `key`, a list or a register, and perhaps
 * some more. */
void txn_generator_add_use(struct txn_generator *generator, struct transaction *transaction,
                           key_set key);

/* Gives a transaction with no steps a single one. */
void txn_generator_add_command(struct txn_generator *generator, struct transaction *transaction,
                               bool may_write);

/* Adds one step, with a fresh tag if it writes a value. */
struct client_step *txn_generator_add(struct txn_generator *generator,
                                      struct transaction *transaction, enum verb verb,
                                      key_set keys);

/* A command on all keys runs under 2pl, and cannot share a transaction with keys of another
 * scheduler. In such a run this drops those commands, but keeps one if there is nothing else. */
void txn_generator_drop_global_commands(const struct txn_generator *generator,
                                        struct transaction *transaction);

void txn_generator_add_token(struct txn_generator *generator, struct transaction *transaction);

/* One of `keys`, as a set. */
key_set txn_generator_pick(struct txn_generator *generator, key_set keys);

key_set txn_generator_keys_on(const struct txn_generator *generator, range_set ranges);
