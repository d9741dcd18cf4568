/* Turns what a node had committed at one moment into the items of a backup, a page at a time. */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"

struct backups;
struct export;

/* Fixes the moment. Later commits and checkpoints change nothing that it gives. */
struct export *export_create(struct backups *backups);
void export_destroy(struct export *export);

uint64_t export_key_count(const struct export *export);

/* Appends whole items, and stops at the first that takes the work past `bytes`. That may be before
 * it has any to give. False once it has given the last. */
bool export_fill(struct export *export, size_t bytes, struct buffer *page);
