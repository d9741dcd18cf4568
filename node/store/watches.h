/* The keys of this node that some client has watched and nobody has written since.
 *
 * A watcher remembers the key's stamp, and compares it at EXEC. Nobody has to unwatch: a write
 * drops the entry, and so does age once the table is full. Losing an entry that way, or in a
 * restart, can only fail an EXEC that might have run. */
#pragma once

#include "common/util/hash.h"
#include "common/util/list.h"
#include "common/util/map.h"

struct watches {
    const struct hash_key *hash_key;
    uint64_t last_version; /* starts at random, so that stamps do not repeat after a restart */
    struct map by_key;
    struct list by_age;
};

/* Returns the key's stamp, which is never 0. */
uint64_t watches_add(struct watches *watches, struct slice key, bool present);

/* The key's stamp, or 0 if it has none. */
uint64_t watches_version(const struct watches *watches, struct slice key);

void watches_touch(struct watches *watches, struct slice key);

/* A wipe writes the keys that are present. */
void watches_touch_present(struct watches *watches);

void watches_free(struct watches *watches);
