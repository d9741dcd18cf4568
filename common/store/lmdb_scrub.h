/* A scrub: a pass over both tables that checks every page and entry, a step at a time.
 *
 * Each step may read a later commit than the one before, so no snapshot is held in between. The
 * writers of those commits must have been given `passes`. */
#pragma once

#include "common/store/lmdb_contents.h"

/* Zeroed to start a pass. */
struct lmdb_scrub {
    enum lmdb_database table; /* the one that it is in; LMDB_TABLES once the pass is over */
    struct lmdb_pass passes[LMDB_TABLES];
};

/* Checks entries until the pass is over, or their size reaches `limit`. Adds that size to `bytes`.
 */
int lmdb_scrub_step(struct lmdb_scrub *scrub, const struct lmdb_contents *contents, uint64_t limit,
                    uint64_t *bytes);
