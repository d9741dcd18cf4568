/* What can be wrong with the checkpoint store's file.
 *
 * The functions of the lmdb_* files that return an int return 0, an errno value, one of LMDB's
 * codes, or one of these. */
#pragma once

#include "common/util/error.h"

/* The data file, in the store's folder. */
#define LMDB_STORE_FILE "data.mdb"

enum damage {
    DAMAGE_HEADER = -40000, /* well below LMDB's own codes */
    DAMAGE_PAGE,
    DAMAGE_FREE_LIST,
    DAMAGE_CHECKPOINT,
    DAMAGE_ENTRY,
    DAMAGE_CHAIN,
    DAMAGE_TOTALS,
    DAMAGE_UNREADABLE,
    DAMAGE_CRASH,
};

/* True if `code` is 0. Otherwise the error names the data file in `folder`, and says either that it
 * is damaged and what to do, or why troth cannot `verb` it. */
bool damage_check(int code, const char *folder, const char *verb, struct error *error);
