/* Keys of any length in one LMDB database, in the order of slice_compare.
 *
 * LMDB's own keys stop at 511 bytes, so a key is cut into chunks. An entry's LMDB key is the id of
 * a trie node, then a chunk. The entry of a key's last chunk holds the value; that of an earlier
 * chunk is a branch, and holds the id of the next node. Most keys are one chunk, under the root.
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

/* MDB_NOTFOUND if the key is absent. */
int lmdb_trie_get(struct lmdb_trie trie, struct slice key, struct slice *value);

/* `last_id` is the highest id that any node has had; new nodes raise it. */
int lmdb_trie_put(struct lmdb_trie trie, struct slice key, struct slice value, uint64_t *last_id);

/* The key may be absent. Nodes that it leaves empty go too. */
int lmdb_trie_delete(struct lmdb_trie trie, struct slice key);

/* As `walk` of struct checkpoint_store. */
int lmdb_trie_walk(struct lmdb_trie trie, struct slice first, checkpoint_store_visitor *visit,
                   void *context);
