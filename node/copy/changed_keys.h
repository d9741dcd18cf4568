/* The stored keys of each range that have changed at this node while one of the range's homes was
 * not in sync. A copy that returns after a short absence needs only those.
 *
 * The sets are only in memory, and have a limit. For each range this also keeps the last epoch with
 * a change that its set lacks. */
#pragma once

#include "common/protocol/ids.h"
#include "node/store/memtable.h"

/* Zero it, and call changed_keys_init. */
struct changed_keys {
    struct memtable sets[MAX_RANGES]; /* their rows hold nothing but keys */
    size_t set_bytes[MAX_RANGES];
    size_t bytes;
    size_t max_bytes;

    uint64_t epoch;    /* to which new changes belong */
    range_set tracked; /* in that epoch */
    uint64_t untracked_until[MAX_RANGES];
};

void changed_keys_init(struct changed_keys *changed, const struct hash_key *hash_key,
                       size_t max_bytes);
void changed_keys_free(struct changed_keys *changed);

/* From now on it keeps sets only for `tracked`. */
void changed_keys_begin_epoch(struct changed_keys *changed, uint64_t epoch, range_set tracked);

void changed_keys_note(struct changed_keys *changed, range_id range, struct slice key);

/* Unknown keys of these ranges have changed. They have no sets for the rest of the epoch. */
void changed_keys_forget(struct changed_keys *changed, range_set ranges);

/* Whether the range's set has every key that has changed after the epoch `whole_until`. */
bool changed_keys_cover(const struct changed_keys *changed, range_id range, uint64_t whole_until);
