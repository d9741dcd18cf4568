/* Turns what a node had committed at one instant into the items of a backup, a page at a time. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/buffer.h"

struct backups;
struct export;

/* Exports what has committed in `ranges` by now. Later commits and checkpoints do not affect it. */
struct export *export_create(struct backups *backups, range_set ranges);
void export_destroy(struct export *export);

uint64_t export_key_count(const struct export *export);

/* Appends whole items until it has done `bytes` of work. Skipping an expired token or a key of
 * another range counts as work, so it may append nothing. Returns whether there is more. */
bool export_fill(struct export *export, size_t bytes, struct buffer *page);
