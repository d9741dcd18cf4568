/* What the timestamp and multiversion schedulers remember of the keys in recent use: which
 * timestamp wrote each version, and the highest that read it.
 *
 * The store holds a key's newest committed value and its undecided ones, and a timeline keeps those
 * in timestamp order. Older values are copied here, so checkpoints do not touch them. Whatever is
 * forgotten raises the floor, at or below which no timestamp may read or write. */
#pragma once

#include "common/protocol/limits.h"
#include "common/util/buffer.h"
#include "node/store/memtable.h"
#include "node/store/store.h"

/* A timestamp. The id breaks ties, so the order is total whatever the clocks do. */
struct stamp {
    uint64_t time;
    txn_id txn; /* 0 for a snapshot, which comes before every writer of its time */
};

#define STAMP_LATEST ((struct stamp){UINT64_MAX, UINT64_MAX})

static inline bool stamp_before(struct stamp a, struct stamp b)
{
    return a.time != b.time ? a.time < b.time : a.txn < b.txn;
}

static inline struct stamp stamp_later(struct stamp a, struct stamp b)
{
    return stamp_before(a, b) ? b : a;
}

/* One version of a key. */
struct mvcc_version {
    struct version_chain *chain;
    struct stamp written;
    struct stamp read;
    struct list_link in_version_chain;

    /* In its writer's list while it is undecided, and in `superseded` once it is old. */
    struct list_link in_queue;
    struct version *undecided;

    /* Once it is old. */
    uint64_t until; /* no reader after this time needs it */
    bool present;
    uint8_t type;
    struct slice value;
};

/* Of a key, or of a span: all the keys with one prefix. A span is only ever read. */
struct version_chain {
    struct row *row;
    struct list mvcc_versions;    /* in timestamp order */
    struct mvcc_version *current; /* the newest that is committed */
    struct stamp read;            /* the highest of any version, forgotten ones too */

    /* The scheduler's. */
    struct list readers;
    struct list writers;
    struct stamp allowed; /* a write that has been granted, and is still to come */

    size_t pins;
    struct list_link in_idle;
};

/* Set the first two fields and the hash key, and zero the rest. */
struct version_chains {
    struct store *store;
    size_t most_bytes;
    struct memtable table;

    uint64_t min_timestamp;
    size_t bytes;
    size_t old_versions;
    struct list idle;       /* timelines without pins, the longest unused first */
    struct list superseded; /* old moments, the oldest first */

    size_t spans;
    size_t *spans_by_length; /* of their prefixes */
    struct buffer scratch;
};

void version_chain_free_all(struct version_chains *version_chains);

/* These make the timeline if need be, and keep it until version_chain_unpin. */
struct version_chain *version_chain_pin_key(struct version_chains *version_chains,
                                            struct slice stored_key);
struct version_chain *version_chain_pin_span(struct version_chains *version_chains,
                                             struct slice prefix);
void version_chain_unpin(struct version_chains *version_chains, struct version_chain *chain);

struct version_chain *version_chain_find(const struct version_chains *version_chains,
                                         struct slice stored_key);

/* The user's key, or the prefix. */
static inline struct slice version_chain_name(const struct version_chain *chain)
{
    return slice_skip(chain->row->key, 1);
}

static inline bool version_chain_is_span(const struct version_chain *chain)
{
    return chain->row->key.data[0] != SPACE_DATA;
}

/* The next span that holds `name`, or NULL. `*length` starts at 0, and keeps the place. */
struct version_chain *version_chain_next_cover(struct version_chains *version_chains,
                                               struct slice name, size_t *length);

/* The newest version that is not after `stamp`, or NULL if that has been forgotten. */
struct mvcc_version *version_chain_at(const struct version_chain *chain, struct stamp stamp);

static inline struct mvcc_version *version_chain_newest(const struct version_chain *chain)
{
    return CONTAINER_OF(chain->mvcc_versions.last, struct mvcc_version, in_version_chain);
}

void version_chain_note_read(struct mvcc_version *mvcc, struct stamp reader);

/* Its value lasts as long as a slice of the store does, and until version_chain_collect. */
struct read_result version_chain_read(const struct version_chains *version_chains,
                                      const struct mvcc_version *mvcc);

/* As store_write, but in its place by timestamp: below younger versions, and set aside if one of
 * those has committed. The new moment joins `drafts`. */
struct version *version_chain_write(struct version_chains *version_chains,
                                    const struct write *write, struct part *writer,
                                    struct stamp stamp, struct list *drafts);

/* These empty `drafts`, and leave the versions to the caller; the first must come just before
 * store_commit. Versions commit in any order. Only with `keeps_old` can the loser still be read,
 * and then only if the winner is above the floor. */
void version_chain_commit(struct version_chains *version_chains, struct list *drafts,
                          bool keeps_old);
void version_chain_roll_back(struct version_chains *version_chains, struct list *drafts);

/* Forgets what only timestamps before `mvcc_watermark` could need, and more while there is too
 * much. False if it has stopped early, so as not to hold up the node. */
bool version_chain_collect(struct version_chains *version_chains, uint64_t mvcc_watermark);
