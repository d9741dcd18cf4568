/* Stores keys of up to CHECKPOINT_STORE_KEY_BYTES in one table, in the order of
 * slice_compare.
 *
 * LMDB limits keys to 511 bytes, so a key is cut into chunks, which form a trie. An entry's LMDB
 * key is the id of a trie node followed by a chunk. The entry for a key's last chunk holds the
 * value. The entry for an earlier chunk is a branch, and holds the id of the next node. Most keys
 * are one chunk, under the root. */
#pragma once

#include "common/store/checkpoint_store.h"
#include "common/store/lmdb_table.h"

/* MDB_NOTFOUND if the key is absent. `value` points into the file. */
int lmdb_trie_get(const struct lmdb_table *table, struct slice key, struct slice *value);

/* `last_id` is the highest id that any node has had; new nodes raise it. */
int lmdb_trie_put(struct lmdb_writer *writer, struct slice key, struct slice value,
                  uint64_t *last_id);

/* The key may be absent. Trie nodes that become empty are deleted too. */
int lmdb_trie_delete(struct lmdb_writer *writer, struct slice key);

/* As `walk` of struct checkpoint_store. */
int lmdb_trie_walk(const struct lmdb_table *table, struct slice first,
                   checkpoint_store_visitor *visit, void *context);
