/* The keys of this node that some client has watched, and that nobody has written since.
 *
 * Each has a watch version. The watching session remembers it, and EXEC fails unless the key still
 * has the same one. So nobody has to unwatch. A write drops the key's entry, and a full table drops
 * its oldest. Losing an entry that way, or in a restart, can only fail an EXEC that could have
 * run. */
#pragma once

#include "common/util/hash.h"
#include "common/util/list.h"
#include "common/util/map.h"

/* Set the first two fields and zero the rest. Only hashes of keys are kept. */
struct watches {
    const struct hash_key *hash_key;
    uint64_t last_version; /* starts at random, so that versions do not repeat after a restart */
    struct map by_key;
    struct list by_age;
};

/* Starts watching a key, which is `present` or not. Returns its watch version, which is never 0. */
uint64_t watches_add(struct watches *watches, struct slice key, bool present);

/* The key's watch version, or 0 if it has none. */
uint64_t watches_version(const struct watches *watches, struct slice key);

/* For a write to `key`. */
void watches_touch(struct watches *watches, struct slice key);

/* For FLUSHALL, which counts as a write only to the keys that were present. */
void watches_touch_present(struct watches *watches);

/* Also frees its memory. */
void watches_forget_all(struct watches *watches);
