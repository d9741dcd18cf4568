/* Gives a history's transactions and items their indexes while it is read. */
#pragma once

#include "cli/check/history.h"
#include "common/util/arena.h"
#include "common/util/buffer.h"
#include "common/util/hash.h"
#include "common/util/map.h"

struct names {
    struct hash_key key;
    struct arena arena;
    struct map txns;
    struct map items;
    struct map folded_items; /* by their names in lower case */
    struct buffer folded;
    size_t txn_capacity;
    size_t item_capacity;
};

void names_init(struct names *names);
void names_free(struct names *names);

/* Each adds what is new to the history, and returns the index. `name` is not copied. */
uint32_t names_txn(struct names *names, struct history *history, uint64_t number);
uint32_t names_item(struct names *names, struct history *history, struct slice name);
