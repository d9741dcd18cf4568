/* What a transaction asks of a node, and what it leaves there.
 * Participants know only these, never Redis commands. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/arena.h"

/* A stored key is one of these bytes followed by the user's key or ONCE token. Entries and ledgers
 * belong to node/store/stream_log.h; no transaction names them. For the rest see
 * node/backup/restore_participant.h.
 */
enum space {
    SPACE_ENTRY = 'e',
    SPACE_DATA = 'k',
    SPACE_STREAM_LOG = 'l',
    SPACE_RESTORE = 'r',
    SPACE_TOKEN = 't',
};

enum access_kind {
    ACCESS_KEY,   /* one stored key */
    ACCESS_COUNT, /* how many data keys the node holds */
    ACCESS_MATCH, /* every data key of the node that matches the glob in `key` */
    ACCESS_SCAN,  /* the same, but one page of them, and with no promise about concurrent writes */
    ACCESS_FLUSHALL,      /* the right to delete every data key of the node */
    ACCESS_RANGE,         /* the data keys with a prefix, in order, and their values */
    ACCESS_LOCK,          /* a lock in `mode` on the key or prefix that a user has named */
    ACCESS_LOCK_KEYSPACE, /* a shared lock on the graph keyspace whose prefix is `key` */

    /* These take no lock, and so never wait. */
    ACCESS_HOLDS,     /* whether the transaction has a lock of that name */
    ACCESS_UNLOCK,    /* give up that lock, and those below it */
    ACCESS_ROLL_BACK, /* give up what the visits from number `cursor` on have locked */
    ACCESS_LOCKS,     /* the node's holders and waiters, as an encoded struct waits */

    /* Entries of a stream, whose key the transaction has locked. `key` is a struct stream_span.
     * It gives at most `effort` of them, and counts only the stream's newest `number`. The answer
     * has a list of them in `value`; its `number` counts from the span's start to the very end. */
    ACCESS_ENTRIES,

    /* With ACCESS_FLUSHALL, for a restore. The answer has the id of the one under way in `number`,
     * whether a sink is behind in `present`, and a list of the first stored keys from `key` on. */
    ACCESS_RESTORE,
    ACCESS_KINDS,
};

enum access_flag {
    ACCESS_WRITE = 1 << 0,   /* the transaction may write the key */
    ACCESS_VALUE = 1 << 1,   /* it needs the value, not only its presence and size */
    ACCESS_WATCH = 1 << 2,   /* start watching the key, and give its stamp */
    ACCESS_WATCHED = 1 << 3, /* give its stamp, which differs if it has been written since */
    ACCESS_BLIND = 1 << 4,   /* with ACCESS_WRITE: nothing that it does rests on what was there */

    ACCESS_STREAM = 1 << 6,    /* the command is one for streams */
    ACCESS_UNCOUNTED = 1 << 7, /* ENTRIES: give all of the span, whatever `effort` is */
};

/* The keys that a SCAN lists. */
enum access_type {
    TYPE_ANY,
    TYPE_STRING,
    TYPE_STREAM,
    TYPES,
};

static inline bool access_type_fits(enum access_type type, bool stream)
{
    return type == TYPE_ANY || stream == (type == TYPE_STREAM);
}

/* A cursor of one node fits in this many bits. 0 is both the start and the end. */
#define ACCESS_CURSOR_BITS 46

struct access {
    /* The question. */
    node_id node;
    uint8_t kind;
    uint8_t flags;
    uint8_t mode;     /* LOCK. SCAN: an enum access_type */
    struct slice key; /* RANGE: the lowest user's key that is wanted */
    uint64_t cursor;  /* SCAN: where to go on. RANGE: how much of `key` is the prefix */
    uint64_t effort;  /* SCAN: how many keys to look at. RANGE: the most to give */

    /* The answer. */
    bool present;       /* KEY, HOLDS */
    bool stream;        /* KEY: it holds one, and `value` is its head, asked for or not */
    uint64_t number;    /* KEY: the value's size. COUNT: the count. SCAN: the next cursor.
                         * RANGE, as part of the question: how many keys to give beyond `effort` */
    uint64_t stamp;     /* KEY, when watching */
    struct slice value; /* KEY: the value. MATCH, SCAN, RANGE: a list for access_next_item */
};

/* In node order, and within a node in order of kind, then key. A stored key appears once. */
struct access_list {
    struct access *items;
    size_t count;
};

enum wait_policy {
    WAIT_BLOCK,
    WAIT_NOWAIT,
    WAIT_HELD_ONLY, /* the transaction has unlocked something, and may use only what it holds */
    WAIT_POLICIES,
};

/* How a visit asks for its accesses. */
struct visit_options {
    uint8_t wait_policy;
    uint64_t number;   /* of the visit, rising within its transaction */
    uint64_t cost;     /* of choosing the transaction as a victim */
    uint8_t scheduler; /* the transaction's; 2pl while it has touched only its ONCE token */

    /* A deadlock is to cost it only the visits from some number on, which is not below
     * `rollback_limit`. */
    bool revocable;
    uint64_t rollback_limit;

    /* For timestamp ordering. */
    uint64_t stamp; /* the one from BEGIN; or else the sender's clock */
    bool snapshot;
    uint64_t patience; /* in microseconds, for older transactions; 0 if it has no limit */
};

struct write {
    node_id node;
    bool deleted;
    struct slice key; /* a stored key, which the transaction accessed with ACCESS_WRITE */
    struct slice value;
    bool stream; /* the value is as in stream_format.h */
};

struct write_set {
    bool flushall;       /* first delete every data key; needs ACCESS_FLUSHALL on every node */
    struct write *items; /* in node order; a key appears once, except in a restore */
    size_t count;
};

static inline bool write_set_is_empty(struct write_set writes)
{
    return !writes.flushall && writes.count == 0;
}

static inline struct slice access_range_prefix(const struct access *range)
{
    size_t size = range->cursor < range->key.size ? range->cursor : range->key.size;
    return (struct slice){range->key.data, size};
}

/* The nodes that the accesses name. */
node_set access_route(struct access_list accesses);

bool access_may_write(struct access_list accesses);

/* The part of a list that concerns one node. It shares the list's memory. */
struct access_list access_at(struct access_list accesses, node_id node);
struct write_set access_writes_at(struct write_set writes, node_id node);

/* A copy of the list, with its keys and values, in `arena`. */
struct access_list access_copy(struct access_list accesses, struct arena *arena);

/* The same for writes. */
struct write_set access_copy_writes(struct write_set writes, struct arena *arena);

struct buffer;

/* A list of byte strings in one value. */
void access_add_item(struct buffer *list, struct slice item);
bool access_next_item(struct slice *list, struct slice *item);
