/* Reads one B+tree in the bytes of an LMDB file, and trusts none of them.
 *
 * LMDB follows whatever offsets it finds, so on a damaged file it crashes or reads a page that it
 * freed long ago. Hence troth reads the file with this code, and lets LMDB only write, to pages
 * that were checked here first. The layout is that of LMDB's data version 1. */
#pragma once

#include <lmdb.h>
#include <stdint.h>

#include "common/store/damage.h"
#include "common/util/slice.h"

#define LMDB_PAGE_HEADER_BYTES (sizeof(size_t) + 8)
#define LMDB_HEADER_PAGES 2
#define LMDB_MAX_DEPTH 32

/* The pages of one committed transaction. */
struct lmdb_pages {
    const char *bytes;
    size_t page_bytes;
    size_t count;
    unsigned char *free; /* a bit for each page */
};

/* As in the file: LMDB's MDB_db. */
struct lmdb_tree {
    uint32_t page_bytes; /* only in the tree of free pages */
    uint16_t flags;
    uint16_t depth; /* 0 if it is empty */
    size_t branch_pages;
    size_t leaf_pages;
    size_t overflow_pages;
    size_t entries;
    size_t root;
};

/* Makes cursors check the layout and the order of each page that they enter, and not only what they
 * read. Start it zeroed, and use it with only one struct lmdb_pages. */
struct lmdb_checker {
    size_t passed[256]; /* some pages that need no second check */
};

/* Set the first three fields, and then seek or go to the first entry. A failed move leaves the
 * cursor nowhere. */
struct lmdb_cursor {
    const struct lmdb_pages *pages;
    const struct lmdb_tree *tree;
    struct lmdb_checker *checker; /* or NULL */

    struct slice key; /* of the entry under the cursor */
    struct lmdb_level {
        const char *page;
        unsigned count;
        unsigned index;
    } levels[LMDB_MAX_DEPTH];
};

static inline MDB_val lmdb_val(struct slice slice)
{
    return (MDB_val){slice.size, (void *)(slice.size ? slice.data : "")};
}

static inline struct slice lmdb_slice(MDB_val val)
{
    return (struct slice){val.mv_data, val.mv_size};
}

static inline bool lmdb_page_is_free(const struct lmdb_pages *pages, size_t number)
{
    return pages->free[number / 8] >> number % 8 & 1;
}

/* These return MDB_NOTFOUND if there is no such entry. A seek goes to the last entry that is not
 * after `key`. */
int lmdb_cursor_seek(struct lmdb_cursor *cursor, struct slice key);
int lmdb_cursor_first(struct lmdb_cursor *cursor);
int lmdb_cursor_next(struct lmdb_cursor *cursor);

/* The value under the cursor. It points into the file. */
int lmdb_cursor_value(const struct lmdb_cursor *cursor, struct slice *value);

/* Checks the other pages that LMDB reads to change the entry under the cursor, or one just after
 * it: those of the entries on either side, and for a deletion those that pages may merge with. */
int lmdb_cursor_check_around(const struct lmdb_cursor *cursor, bool deletes);

/* The first and the last key in the cursor's page. */
int lmdb_cursor_page_keys(const struct lmdb_cursor *cursor, struct slice *first,
                          struct slice *last);

/* Checks every page of a tree, and its counts of pages and entries. */
int lmdb_cursor_check_tree(const struct lmdb_pages *pages, const struct lmdb_tree *tree);

/* Checks as much of a tree as mdb_drop reads. */
int lmdb_cursor_check_for_drop(const struct lmdb_pages *pages, const struct lmdb_tree *tree);
