/* Stores keys of up to CHECKPOINT_STORE_KEY_BYTES in one LMDB database, in the order of
 * slice_compare.
 *
 * LMDB limits keys to 511 bytes, so a key is cut into chunks, which form a trie. An entry's LMDB
 * key is the id of a trie node followed by a chunk. The entry for a key's last chunk holds the
 * value. The entry for an earlier chunk is a branch, and holds the id of the next node. Most keys
 * are one chunk, under the root.
 *
 * Each call returns 0 or an LMDB error. */
#pragma once

#include <lmdb.h>

#include "node/store/checkpoint_store.h"

struct lmdb_trie {
    MDB_txn *txn;
    MDB_dbi database;
};

static inline MDB_val lmdb_trie_val(struct slice slice)
{
    return (MDB_val){slice.size, (void *)(slice.size ? slice.data : "")};
}

static inline struct slice lmdb_trie_slice(MDB_val val)
{
    return (struct slice){val.mv_data, val.mv_size};
}

/* MDB_NOTFOUND if the key is absent. `value` points into LMDB's map, and lasts until the
 * transaction writes or ends. */
int lmdb_trie_get(struct lmdb_trie trie, struct slice key, struct slice *value);

/* `last_id` is the highest id that any node has had; new nodes raise it. */
int lmdb_trie_put(struct lmdb_trie trie, struct slice key, struct slice value, uint64_t *last_id);

/* The key may be absent. Trie nodes that become empty are deleted too. */
int lmdb_trie_delete(struct lmdb_trie trie, struct slice key);

/* As `walk` of struct checkpoint_store. */
int lmdb_trie_walk(struct lmdb_trie trie, struct slice first, checkpoint_store_visitor *visit,
                   void *context);
