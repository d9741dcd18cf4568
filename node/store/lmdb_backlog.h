/* The writes of a checkpoint that are stored, but are not yet in their places.
 *
 * LMDB keeps each page that a transaction changes on the heap, and in a large base each key has a
 * page to itself. So a checkpoint's own transaction only appends such writes to the backlog, where
 * they lie close together. Later transactions move them, a portion each. One that a crash has cut
 * off is simply taken up again, and nobody reads the base in between.
 *
 * Each call that returns an int returns 0 or an LMDB error. */
#pragma once

#include "node/store/lmdb_trie.h"

/* How many of `writes`, spread over a base of `pages`, one transaction should take. */
size_t lmdb_backlog_portion(size_t writes, size_t pages);

/* A large value would gain nothing, and be written twice. */
bool lmdb_backlog_takes(const struct write *write);

/* `number` is above those of the writes before it. */
int lmdb_backlog_add(MDB_txn *txn, MDB_dbi backlog, uint64_t number, const struct write *write);

/* Removes the first write, and gives a copy that lives in `arena`. MDB_NOTFOUND if there is none.
 */
int lmdb_backlog_take(MDB_txn *txn, MDB_dbi backlog, struct arena *arena, struct write *write);
