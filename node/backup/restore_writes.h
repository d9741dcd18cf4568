/* Turns the items of a backup into writes, each for the range that this cluster's placement gives
 * it. */
#pragma once

#include "common/backup/backup_reader.h"
#include "common/config/settings.h"
#include "common/protocol/access.h"

/* Set `settings` and zero the rest. */
struct restore_writes {
    const struct settings *settings;
    struct arena arena;
    struct write *items;
    size_t count;
    size_t capacity;
    struct buffer entries; /* of the current stream, not yet in a write */
};

/* Adds one write, with copies of its key and value. */
void restore_writes_add(struct restore_writes *pending, struct write write);

/* Adds the writes for all the whole items that `reader` has. */
bool restore_writes_unpack(struct restore_writes *pending, struct backup_reader *reader,
                           struct error *error);

/* The writes in order of range, and otherwise as they were added: one key may have several. */
struct write_set restore_writes_take(struct restore_writes *pending);

/* Leaves it empty. */
void restore_writes_clear(struct restore_writes *pending);
