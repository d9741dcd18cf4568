#include "common/store/lmdb_batch.h"

#include <assert.h>

void lmdb_batch_init(struct lmdb_batch *batch, MDB_env *env, const MDB_dbi *databases,
                     const struct lmdb_contents *original)
{
    *batch = (struct lmdb_batch){.env = env, .databases = databases};
    if (original)
        batch->summary = original->summary;
    for (enum lmdb_database i = 0; i < LMDB_TABLES; i++) {
        batch->writers[i].original = lmdb_contents_table(original, i);
        batch->writers[i].original.checker = &batch->checker;
        batch->writers[i].totals = &batch->summary.totals[i];
    }
}

int lmdb_batch_begin(struct lmdb_batch *batch)
{
    assert(!batch->txn);
    int code = mdb_txn_begin(batch->env, NULL, 0, &batch->txn);
    /* The end of a write transaction closes its cursors. */
    for (size_t i = 0; i < LMDB_TABLES && !code; i++) {
        batch->writers[i].pages_entered = 0;
        code = mdb_cursor_open(batch->txn, batch->databases[i], &batch->writers[i].cursor);
    }
    return code;
}

int lmdb_batch_end(struct lmdb_batch *batch, int code)
{
    MDB_txn *txn = batch->txn;
    batch->txn = NULL;
    if (!code)
        code = lmdb_contents_put_summary(txn, batch->databases[DATABASE_META], &batch->summary);
    if (!code)
        return mdb_txn_commit(txn);
    if (txn)
        mdb_txn_abort(txn);
    return code;
}
