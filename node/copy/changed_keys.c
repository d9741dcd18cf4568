#include "node/copy/changed_keys.h"

enum {
    /* An estimate of the memory for a row and its place in the table. */
    BYTES_OF_A_KEY = 112,
};

void changed_keys_init(struct changed_keys *changed, const struct hash_key *hash_key,
                       size_t max_bytes)
{
    changed->max_bytes = max_bytes;
    for (size_t i = 0; i < MAX_RANGES; i++)
        changed->sets[i].hash_key = hash_key;
}

void changed_keys_forget(struct changed_keys *changed, range_set ranges)
{
    RANGE_SET_EACH(range, ranges) {
        memtable_tidy_all(&changed->sets[range]);
        map_free(&changed->sets[range].by_key);
        changed->bytes -= changed->set_bytes[range];
        changed->set_bytes[range] = 0;
        changed->untracked_until[range] = changed->epoch;
    }
    changed->tracked &= ~ranges;
}

void changed_keys_free(struct changed_keys *changed)
{
    changed_keys_forget(changed, changed->tracked);
}

/* The first epoch may be that of a checkpoint, which hides what changed before it was taken. */
void changed_keys_begin_epoch(struct changed_keys *changed, uint64_t epoch, range_set tracked)
{
    assert(epoch > changed->epoch);
    for (size_t i = 0; !changed->epoch && i < MAX_RANGES; i++)
        changed->untracked_until[i] = epoch;
    changed_keys_forget(changed, changed->tracked & ~tracked);
    changed->epoch = epoch;
    changed->tracked = tracked;
}

void changed_keys_note(struct changed_keys *changed, range_id range, struct slice key)
{
    if (!range_set_has(changed->tracked, range)) {
        changed->untracked_until[range] = changed->epoch;
        return;
    }
    struct memtable *set = &changed->sets[range];
    size_t count = set->by_key.count;
    memtable_obtain(set, key);
    size_t added = set->by_key.count > count ? BYTES_OF_A_KEY + key.size : 0;
    changed->set_bytes[range] += added;
    changed->bytes += added;
    if (changed->bytes > changed->max_bytes)
        changed_keys_forget(changed, range_set_of(range));
}

bool changed_keys_cover(const struct changed_keys *changed, range_id range, uint64_t whole_until)
{
    return whole_until && whole_until >= changed->untracked_until[range];
}
