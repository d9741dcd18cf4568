/* A table: a sorted map in one LMDB tree, which notices any damage that would change an answer.
 *
 * Each entry carries a checksum of its key and value, and a *chain checksum* of its key and the
 * next one. So an entry vouches for itself, and for the absence of every key up to the next. The
 * chain starts at an entry that holds nothing, and is always there.
 *
 * A key has at most LMDB_TABLE_KEY_BYTES. It comes after LMDB_TABLE_START, and its first byte is
 * not 0xff. */
#pragma once

#include "common/store/lmdb_cursor.h"

#define LMDB_TABLE_KEY_BYTES 510
#define LMDB_TABLE_START SLICE("\0")

/* Of a table's entries. They reveal pages that are whole but outdated, as after a write that the
 * disk dropped. */
struct lmdb_totals {
    uint64_t entries;
    uint64_t checksums;
};

/* A pass over a table that spans several commits. The writer keeps `totals` equal to those of the
 * entries before `next`. */
struct lmdb_pass {
    char next[LMDB_TABLE_KEY_BYTES];
    size_t next_size;
    struct lmdb_totals totals;
};

/* A table as of one commit. */
struct lmdb_table {
    const struct lmdb_pages *pages;
    const struct lmdb_tree *tree;
    uint64_t seed;                /* differs between the tables of a file */
    struct lmdb_checker *checker; /* or NULL */
};

/* MDB_NOTFOUND if the key is absent. `value` points into the file. */
int lmdb_table_get(const struct lmdb_table *table, struct slice key, struct slice *value);

/* A place in a table. Its key is `cursor.key`. */
struct lmdb_place {
    const struct lmdb_table *table;
    struct lmdb_cursor cursor;
};

/* These return MDB_NOTFOUND at the end of the table. A seek goes to the first entry that is not
 * before `key`. */
int lmdb_table_seek(const struct lmdb_table *table, struct slice key, struct lmdb_place *place);
int lmdb_table_next(struct lmdb_place *place);

/* Also adds the entry to `totals`, unless that is NULL. */
int lmdb_table_value(const struct lmdb_place *place, struct slice *value,
                     struct lmdb_totals *totals);

/* Changes a table through LMDB, in one transaction or in several. It checks each page before LMDB
 * reads it, and each entry before it replaces that entry's checksums. */
struct lmdb_writer {
    /* The table before the first change. Its `tree` is NULL if nothing of that is left. */
    struct lmdb_table original;
    MDB_cursor *cursor;
    struct lmdb_totals *totals;
    struct lmdb_pass *pass; /* or NULL */

    /* Keys that lie strictly between these need no more checks of pages. Zeroed at first. */
    struct slice checked_after;
    struct slice checked_before;
    bool checked_for_deletes;

    size_t pages_entered; /* how often it has moved on to another leaf of the original */
};

/* Empties the table, or starts one in a new tree. */
int lmdb_table_clear(struct lmdb_writer *writer);

int lmdb_table_put(struct lmdb_writer *writer, struct slice key, struct slice value);

/* The key may be absent. */
int lmdb_table_delete(struct lmdb_writer *writer, struct slice key);

/* These see the changes so far. The first reads only values of a few bytes, which last until the
 * next change. */
int lmdb_table_get_small(struct lmdb_writer *writer, struct slice key, struct slice *value);
int lmdb_table_has_prefix(struct lmdb_writer *writer, struct slice prefix, bool *found);
