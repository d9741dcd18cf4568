/* The backlog bounds the memory that a checkpoint needs.
 *
 * LMDB keeps every page that a transaction changes on the heap, and in a large store each written
 * key is likely to be on a different page. So a large checkpoint's own transaction appends most of
 * its writes to the backlog, a separate LMDB database in which they share a few pages. Further
 * transactions then move them into place, one portion each. After a crash the next open finishes
 * the move. No snapshot is taken until the backlog is empty.
 *
 * Each call that returns an int returns 0 or an LMDB error. */
#pragma once

#include "node/store/lmdb_trie.h"

/* How many of `writes` one transaction should put into place, in a store with `pages` leaf
 * pages. */
size_t lmdb_backlog_portion(size_t writes, size_t pages);

/* Whether `write` may go through the backlog. A large value needs its own pages wherever it goes,
 * so the backlog would save no memory and only write it twice. */
bool lmdb_backlog_takes(const struct write *write);

/* Appends `write`. `number` must be higher than that of every write in the backlog. */
int lmdb_backlog_add(MDB_txn *txn, MDB_dbi backlog, uint64_t number, const struct write *write);

/* Removes the first write, and returns a copy in `arena`. MDB_NOTFOUND if the backlog is empty. */
int lmdb_backlog_take(MDB_txn *txn, MDB_dbi backlog, struct arena *arena, struct write *write);
