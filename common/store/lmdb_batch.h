/* A series of LMDB transactions that change the checkpoint store. Each commit stores the summary
 * along with the changes. */
#pragma once

#include "common/store/lmdb_contents.h"

struct lmdb_batch {
    MDB_env *env;
    const MDB_dbi *databases;
    MDB_txn *txn; /* between a beginning and its end */
    struct lmdb_summary summary;
    struct lmdb_writer writers[LMDB_TABLES];
    struct lmdb_checker checker;
};

/* `original` is the store's last commit, or NULL for a new file. A read transaction must keep its
 * pages from being reused. The batch must not move afterwards, and needs no freeing. */
void lmdb_batch_init(struct lmdb_batch *batch, MDB_env *env, const MDB_dbi *databases,
                     const struct lmdb_contents *original);

/* Call lmdb_batch_end whatever the result. */
int lmdb_batch_begin(struct lmdb_batch *batch);

/* Commits if `code` is 0, and otherwise aborts and returns it. */
int lmdb_batch_end(struct lmdb_batch *batch, int code);
