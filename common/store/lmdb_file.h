/* Reads LMDB's own bookkeeping from the bytes of its file: the header, the list of free pages, and
 * the list of named trees. */
#pragma once

#include "common/store/lmdb_cursor.h"

struct lmdb_file {
    struct lmdb_pages pages;
    size_t txn_id; /* of the last commit, which is the one that this shows */
    struct lmdb_tree names;
};

/* Checks all of that bookkeeping. No commit may be under way. `bytes` must outlive `file`. Call
 * lmdb_file_close whatever the result. */
int lmdb_file_open(struct lmdb_file *file, struct slice bytes);
void lmdb_file_close(struct lmdb_file *file);

/* These return MDB_NOTFOUND if there is no such tree or key. */
int lmdb_file_find_tree(const struct lmdb_file *file, const char *name, struct lmdb_tree *tree);
int lmdb_file_get(const struct lmdb_file *file, const struct lmdb_tree *tree, struct slice key,
                  struct slice *value);
