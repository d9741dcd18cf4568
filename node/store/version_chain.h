/* The state that the timestamp and multiversion schedulers keep for each recently used key: a chain
 * of its versions, with the timestamp that wrote each and the highest that has read it.
 *
 * The store holds the values of the newest committed version and of the undecided ones. The value
 * of an older version is copied into the chain, so checkpoints do not affect it. The invariants
 * are:
 *
 * 1. A chain is in timestamp order, and always has a `current` version.
 * 2. The versions after `current` are undecided, and in the same order as in the store. An
 *    undecided version before `current` is obsolete.
 * 3. `current` only moves to later timestamps, and read timestamps only rise.
 * 4. Collecting a version or a chain raises `min_timestamp` to cover it. That only rises, and the
 *    schedulers let no timestamp at or below it read or write.
 *
 * struct version_chains owns all chains and their versions. A chain stays while it is pinned, and
 * each undecided version pins its chain. */
#pragma once

#include "common/protocol/limits.h"
#include "common/util/buffer.h"
#include "node/store/memtable.h"
#include "node/store/store.h"

/* A timestamp. The id breaks ties, so the order is total whatever the clocks do. */
struct timestamp {
    uint64_t time;
    txn_id txn; /* 0 for a snapshot, which comes before every writer of its time */
};

#define TIMESTAMP_LATEST ((struct timestamp){UINT64_MAX, UINT64_MAX})

static inline bool timestamp_before(struct timestamp a, struct timestamp b)
{
    return a.time != b.time ? a.time < b.time : a.txn < b.txn;
}

static inline struct timestamp timestamp_later(struct timestamp a, struct timestamp b)
{
    return timestamp_before(a, b) ? b : a;
}

/* One version of a key. */
struct mvcc_version {
    struct version_chain *chain;
    struct timestamp written;
    struct timestamp read;
    struct list_link in_version_chain;

    /* In its writer's `pending_versions` while it is undecided, and in `superseded` once it is
     * old. */
    struct list_link in_queue;
    struct version *undecided; /* the store's version, until it commits */

    /* Only once it is old: committed, and no longer current. */
    uint64_t until; /* when it was superseded; no later reader needs it */
    bool present;
    uint8_t type;
    struct slice value;
};

/* The chain of one key, or of a prefix. A prefix's chain has no writes, and only records reads of
 * all the keys that start with it. */
struct version_chain {
    struct row *row;
    struct list versions;         /* in timestamp order */
    struct mvcc_version *current; /* the newest that is committed */
    struct timestamp read;        /* the highest reader of any version, even a forgotten one */

    /* Used only by the scheduler: the requests that wait or have been granted here. */
    struct list readers;
    struct list writers;
    struct timestamp allowed; /* of the latest write that is granted but not yet made */

    size_t pins;
    struct list_link in_idle;
};

/* Set the first two fields and `table.hash_key`, and zero the rest. */
struct version_chains {
    struct store *store;
    size_t max_bytes;
    struct memtable table;

    uint64_t min_timestamp;
    uint64_t forgotten_write; /* the latest timestamp of a write whose chain has been collected */
    size_t bytes;
    size_t old_versions;
    struct list idle;       /* unpinned chains, the longest unused first */
    struct list superseded; /* old versions, the oldest first */

    size_t prefixes;
    size_t *prefixes_by_length; /* how many prefix chains there are of each length */
    struct buffer scratch;
};

/* Forgets every timestamp, as if all that is committed had been written at time 0. No chain may be
 * pinned. */
void version_chain_reset(struct version_chains *version_chains);

void version_chain_free_all(struct version_chains *version_chains);

/* These find or create a chain, and keep it from being collected until version_chain_unpin. */
struct version_chain *version_chain_pin_key(struct version_chains *version_chains,
                                            struct slice stored_key);
struct version_chain *version_chain_pin_prefix(struct version_chains *version_chains,
                                               struct slice prefix);
void version_chain_unpin(struct version_chains *version_chains, struct version_chain *chain);

/* NULL if the key has no chain. */
struct version_chain *version_chain_find(const struct version_chains *version_chains,
                                         struct slice stored_key);

/* The user's key, or the prefix. */
static inline struct slice version_chain_name(const struct version_chain *chain)
{
    return slice_skip(chain->row->key, 1);
}

static inline bool version_chain_is_prefix(const struct version_chain *chain)
{
    return chain->row->key.data[0] != SPACE_DATA;
}

/* Iterates over the chains of the prefixes of `name`, shortest first, and returns NULL at the end.
 * Set `*length` to 0 before the first call. */
struct version_chain *version_chain_next_prefix(struct version_chains *version_chains,
                                                struct slice name, size_t *length);

/* The newest version written at or before `timestamp`, or NULL if that has been forgotten. */
struct mvcc_version *version_chain_at(const struct version_chain *chain,
                                      struct timestamp timestamp);

static inline struct mvcc_version *version_chain_newest(const struct version_chain *chain)
{
    return CONTAINER_OF(chain->versions.last, struct mvcc_version, in_version_chain);
}

void version_chain_note_read(struct mvcc_version *mvcc, struct timestamp reader);

/* The value lasts as long as a slice of the store does, but only until version_chain_collect. */
struct read_result version_chain_read(const struct version_chains *version_chains,
                                      const struct mvcc_version *mvcc);

/* Like store_write, but orders the version by its timestamp: before any later ones, and obsolete if
 * one of those has committed. The new mvcc_version is appended to `pending_versions`. */
struct version *version_chain_write(struct version_chains *version_chains,
                                    const struct write *write, struct part *writer,
                                    struct timestamp timestamp, struct list *pending_versions);

/* These commit or roll back a transaction's `pending_versions` in their chains, and empty that
 * list. The caller does the same in the store, with store_commit right after version_chain_commit.
 *
 * Transactions may commit in any order. Of the committing version and the current one, the later is
 * current afterwards. The earlier stays readable only with `keeps_old`, and only if the later is
 * above `min_timestamp`. */
void version_chain_commit(struct version_chains *version_chains, struct list *pending_versions,
                          bool keeps_old);
void version_chain_roll_back(struct version_chains *version_chains, struct list *pending_versions);

/* Frees the old versions and idle chains that only timestamps before `mvcc_watermark` could need,
 * and newer ones too while memory use is above `max_bytes`. The work of one call is bounded: false
 * means that more may be left. */
bool version_chain_collect(struct version_chains *version_chains, uint64_t mvcc_watermark);
