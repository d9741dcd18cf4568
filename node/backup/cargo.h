/* Turns the items of a backup into writes, each for the node that this cluster's placement gives
 * it. */
#pragma once

#include "common/backup/contents.h"
#include "common/config/settings.h"
#include "common/protocol/access.h"

/* Set `settings` and zero the rest. */
struct cargo {
    const struct settings *settings;
    struct arena arena;
    struct write *items;
    size_t count;
    size_t capacity;
    struct buffer entries; /* of the stream in hand, and in no write yet */
};

/* Adds one write, with copies of its key and value. */
void cargo_add(struct cargo *cargo, struct write write);

/* Adds the writes for all the whole items that `contents` has. */
bool cargo_unpack(struct cargo *cargo, struct contents *contents, struct problem *problem);

/* The writes in node order, and otherwise as they were added: one key may have several. */
struct write_set cargo_writes(struct cargo *cargo);

/* Leaves it empty. */
void cargo_clear(struct cargo *cargo);
