/* A node's checkpoint store, in memory. A checkpoint is stored whole or not at all, and is then
 * durable. */
#pragma once

#include "common/store/checkpoint_store.h"

struct stored_checkpoint {
    struct arena arena;
    struct write *entries; /* in key order */
    size_t count;
    log_index index; /* 0 before the first checkpoint */
    struct slice state;
};

struct memory_store {
    struct checkpoint_store reader;
    struct stored_checkpoint visible; /* what the core reads */
    struct stored_checkpoint newer;   /* stored, but not yet visible, if its index is not 0 */
};

void memory_store_init(struct memory_store *memory);
void memory_store_free(struct memory_store *memory);

void memory_store_write(struct memory_store *memory, const struct checkpoint *checkpoint);

/* Makes the newest checkpoint visible. Slices of the one before it are gone. */
void memory_store_advance(struct memory_store *memory);

/* Fills `copy`, which is empty, with the newest checkpoint that `original` has stored. */
void memory_store_copy(struct memory_store *copy, const struct memory_store *original);
