/* An ordered table of keys in memory: a hash table for look-ups, and a skip list for key order.
 *
 * The store keeps a row for each key with a version that is not in the checkpoint store. Version
 * chains and workspaces use tables of their own. The table owns its rows and their keys, but not
 * what a row points to. */
#pragma once

#include "common/util/hash.h"
#include "common/util/list.h"
#include "common/util/map.h"

#define MEMTABLE_LEVELS 16

struct row {
    struct slice key;
    union {
        struct version *committed;   /* newer than the checkpoint store's, or NULL */
        struct version_chain *chain; /* instead, in the table of version_chain.h */
    };
    struct list pending; /* undecided versions, oldest first */

    struct map_link by_key;
    size_t levels;
    struct row *next[];
};

/* Set `hash_key` and zero the rest. To free it: empty each row, call memtable_tidy_all, and then
 * map_free on `by_key`. */
struct memtable {
    const struct hash_key *hash_key;
    struct map by_key;
    struct row *first[MEMTABLE_LEVELS];
};

struct row *memtable_find(const struct memtable *memtable, struct slice key);

/* Finds the row, or makes an empty one with a copy of `key`. */
struct row *memtable_obtain(struct memtable *memtable, struct slice key);

/* The first row at or after `key`, or NULL. Later ones follow from next[0]. */
struct row *memtable_seek(struct memtable *memtable, struct slice key);

/* Frees the row if it is empty: with no committed version or chain, and nothing pending. */
void memtable_tidy(struct memtable *memtable, struct row *row);

/* Does that for every row, in one pass. */
void memtable_tidy_all(struct memtable *memtable);
