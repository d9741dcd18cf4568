/* Makes a data file in the present version: an empty one, or a copy of one in the plain version.
 *
 * It is built under another name, in small transactions, and replaces the old file only when it is
 * whole and durable. After a crash the old file is untouched, and the work starts over. */
#pragma once

#include "common/store/lmdb_image.h"

/* `old` is empty, or in the plain version. It is outdated afterwards. */
bool lmdb_migration_run(const struct lmdb_image *old, struct error *error);
