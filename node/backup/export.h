/* Turns what a node had committed at one instant into the items of a backup, a page at a time. */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"

struct backups;
struct export;

/* Exports what has committed by now. Later commits and checkpoints do not affect it. */
struct export *export_create(struct backups *backups);
void export_destroy(struct export *export);

uint64_t export_key_count(const struct export *export);

/* Appends whole items until it has done `bytes` of work. Skipping an expired token counts as work,
 * so it may append nothing. Returns whether there is more. */
bool export_fill(struct export *export, size_t bytes, struct buffer *page);
