/* What one commit of the checkpoint store holds: its trees, and the record that describes its
 * checkpoint. docs/internals/storage.md gives the layout. */
#pragma once

#include "common/log/log.h"
#include "common/store/lmdb_file.h"
#include "common/store/lmdb_table.h"

#define LMDB_STORE_VERSION 2

/* Release 0.1.0's. Its keys and values have no checksums. */
#define LMDB_STORE_PLAIN_VERSION 1

/* The first LMDB_TABLES are tables (lmdb_table.h). */
enum lmdb_database {
    DATABASE_DATA,  /* SPACE_DATA, kept apart so that FLUSHALL can drop it */
    DATABASE_OTHER, /* every other space */
    DATABASE_BACKLOG,
    DATABASE_META,
    LMDB_DATABASES,
    LMDB_TABLES = DATABASE_BACKLOG,
};

struct lmdb_summary {
    log_index index;
    uint64_t state_checksum;
    uint64_t last_id; /* see lmdb_trie_put */

    /* The backlog's writes are numbered from 0. Those before `backlog_next` are in place. */
    uint64_t backlog_count;
    uint64_t backlog_next;

    struct lmdb_totals totals[LMDB_TABLES];
};

/* Its slices point into the file's bytes. It must not move while a table of it is in use. */
struct lmdb_contents {
    struct lmdb_file file;
    struct lmdb_tree trees[LMDB_DATABASES];
    uint64_t version;
    struct slice stored_version;
    struct lmdb_summary summary; /* without the backlog and totals in the plain version */
    struct slice state;
};

/* Reads and checks all but the tables and the backlog. `folder` is for the error. Call
 * lmdb_contents_close whatever the result. */
bool lmdb_contents_open(struct lmdb_contents *contents, struct slice bytes, const char *folder,
                        struct error *error);
void lmdb_contents_close(struct lmdb_contents *contents);

/* With NULL for `contents`, a table that is yet to be started with lmdb_table_clear. */
struct lmdb_table lmdb_contents_table(const struct lmdb_contents *contents,
                                      enum lmdb_database database);

/* The calls below go through LMDB. `flags` is 0, or MDB_CREATE for a new file. */
int lmdb_contents_open_databases(MDB_txn *txn, unsigned flags, MDB_dbi databases[LMDB_DATABASES]);

/* Stores the state, and puts its checksum into `summary`, whose `index` must be set. */
int lmdb_contents_put_state(MDB_txn *txn, MDB_dbi meta, struct slice state,
                            struct lmdb_summary *summary);

int lmdb_contents_put_summary(MDB_txn *txn, MDB_dbi meta, const struct lmdb_summary *summary);

/* Finds where LMDB has mapped the file, which it offers no call for. `txn` reads the same commit as
 * `contents`, which comes from another mapping. */
int lmdb_contents_find_map(const struct lmdb_contents *contents, MDB_txn *txn, MDB_dbi meta,
                           const char **map);
