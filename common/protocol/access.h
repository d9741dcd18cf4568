/* What a transaction asks of a node (accesses), and what it leaves there (writes).
 * Participants lock and read by these alone, and need not know the Redis commands behind them. */
#pragma once

#include "common/protocol/ranges.h"
#include "common/protocol/value_type.h"
#include "common/util/arena.h"

/* A stored key is one of these bytes, followed by a name within that space. */
enum space {
    SPACE_ENTRY = 'e',       /* the entries of streams: see node/store/stream_log.h */
    SPACE_RESTORE = 'f',     /* see node/store/restore_flag.h */
    SPACE_STREAM_GONE = 'g', /* only ever deleted: see stream_log_deletion */
    SPACE_DATA = 'k',        /* users' keys */
    SPACE_STREAM_LOG = 'l',  /* which entries of each stream are stored */
    SPACE_OLD_RESTORE = 'r', /* only from troth 0.1.0: see node/sink/old_sinks.h */
    SPACE_SINK = 's',        /* see node/sink/sink_state.h */
    SPACE_TOKEN = 't',       /* the tokens of ONCE */
};

/* What is asked. The quoted word says what the access has in its field `key`. */
enum access_kind {
    ACCESS_KEY,           /* read or write one "stored key" */
    ACCESS_COUNT,         /* count the range's data keys */
    ACCESS_MATCH,         /* list the range's data keys that match a "glob" */
    ACCESS_SCAN,          /* list one page of those; concurrent writes may or may not show */
    ACCESS_FLUSHALL,      /* get the right to delete every data key of the range */
    ACCESS_RANGE,         /* list keys and values with a prefix, from the "first user's key" on */
    ACCESS_LOCK,          /* lock the key or prefix with a "name" that a user has given */
    ACCESS_LOCK_KEYSPACE, /* take a shared lock on the graph keyspace with a "prefix" */

    /* These take no lock, and so never wait for one. */
    ACCESS_HOLDS,     /* ask whether the transaction has the lock with a "name" */
    ACCESS_UNLOCK,    /* release the lock with a "name", and those below it */
    ACCESS_ROLL_BACK, /* release what the transaction's latest visits have locked */
    ACCESS_LOCKS,     /* list the node's lock holders and waiters */
    ACCESS_ENTRIES,   /* list a "struct stream_span" of a stream that the transaction has locked */
    ACCESS_RESTORE,   /* give the state of a restore, and stored keys from a "first" one on */
    ACCESS_OWN_KEYS,  /* get the right to write keys that only the range's primary uses */
    ACCESS_KINDS,
};

/* All but the last are for ACCESS_KEY. */
enum access_flag {
    ACCESS_WRITE = 1 << 0,    /* the transaction may write the key */
    ACCESS_VALUE = 1 << 1,    /* it needs the value, not only its presence and size */
    ACCESS_WATCH = 1 << 2,    /* start watching the key, and give its watch version */
    ACCESS_WATCHED = 1 << 3,  /* give its watch version, which every write changes */
    ACCESS_BLIND = 1 << 4,    /* with ACCESS_WRITE: the old value has no effect on the result */
    ACCESS_STREAM = 1 << 5,   /* the command is one for streams */
    ACCESS_NO_LIMIT = 1 << 6, /* ACCESS_ENTRIES: give all of the span, whatever the limit is */
};

/* A cursor of one range fits in this many bits. 0 is both the start and the end. */
#define ACCESS_CURSOR_BITS 46

struct scan_question {
    uint64_t cursor;
    uint32_t limit; /* how many keys to look at, matching or not */
    value_type_set types;
};

struct pairs_question {
    uint64_t limit;
    uint32_t prefix_size; /* this much of the access's key is the prefix */
    uint32_t extra; /* keys to give beyond `limit`, as the transaction may have deleted some */
};

struct entries_question {
    uint64_t limit;
    uint64_t newest; /* only this many entries at the stream's end exist for the transaction */
};

struct key_answer {
    struct slice value; /* if ACCESS_VALUE asked for it. A stream always gives its head */
    uint64_t watch_version;
    uint32_t size; /* of the value */
    bool present;
    uint8_t type; /* enum value_type */
};

/* The lists in these are read with access_next_item. */
struct scan_answer {
    struct slice keys;
    uint64_t next_cursor;
};

struct entries_answer {
    struct slice list;
    uint64_t count_to_end; /* from the start of the span to the end of the stream */
};

struct restore_answer {
    struct slice leftovers; /* stored keys that FLUSHALL would not delete */
    uint64_t id;            /* of the restore that is under way, or 0 */
    bool sinks_behind;
};

/* All zeros until the access's node has answered. */
union access_answer {
    struct key_answer key;         /* ACCESS_KEY */
    uint64_t key_count;            /* ACCESS_COUNT */
    struct slice matches;          /* ACCESS_MATCH: a list of keys */
    struct scan_answer scan;       /* ACCESS_SCAN */
    struct slice pairs;            /* ACCESS_RANGE: a list of keys, each followed by its value */
    bool held;                     /* ACCESS_HOLDS */
    struct slice locks;            /* ACCESS_LOCKS: an encoded struct waits */
    struct entries_answer entries; /* ACCESS_ENTRIES */
    struct restore_answer restore; /* ACCESS_RESTORE */
};

/* A question about one range, with room for its answer. `kind` selects the member of both unions.
 * The range's primary writes only `answer`. */
struct access {
    range_id range;
    uint8_t kind;  /* enum access_kind */
    uint8_t flags; /* enum access_flag */
    node_id node;  /* that primary, once access_assign_nodes has named it; until then 0 */
    struct slice key;
    union {
        struct scan_question scan;       /* ACCESS_SCAN */
        struct pairs_question pairs;     /* ACCESS_RANGE */
        uint8_t lock_mode;               /* ACCESS_LOCK: enum lock_mode */
        uint64_t first_visit;            /* ACCESS_ROLL_BACK: the number of the first to undo */
        struct entries_question entries; /* ACCESS_ENTRIES */
    };
    union access_answer answer;
};

/* In order of node, then range, then kind, then key. A stored key appears once. */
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
    uint64_t timestamp; /* the one from BEGIN; or else the sender's clock */
    bool snapshot;
    uint64_t wait_limit; /* in microseconds, for older transactions; 0 if it has no limit */
};

struct write {
    range_id range; /* only where the write was made: messages and records leave it out */
    bool deleted;
    struct slice key; /* a stored key, which the transaction accessed with ACCESS_WRITE */
    struct slice value;
    uint8_t type; /* enum value_type */
};

struct write_set {
    bool flushall;       /* first delete every data key; needs ACCESS_FLUSHALL on every range */
    struct write *items; /* in order of range; a key appears once, except in a restore */
    size_t count;
};

static inline bool write_set_is_empty(struct write_set writes)
{
    return !writes.flushall && writes.count == 0;
}

static inline struct slice access_range_prefix(const struct access *access)
{
    size_t size = access->pairs.prefix_size;
    return (struct slice){access->key.data, size < access->key.size ? size : access->key.size};
}

/* The value or list in the answer, or NULL if answers of this kind have none. */
struct slice *access_answer_bytes(struct access *access);

/* The total size of those values and lists. */
size_t access_bytes_read(struct access_list accesses);

/* The total size of the keys and values. */
size_t access_bytes_written(struct write_set writes);

/* Gives each access to its range's primary, and puts the list in order again. */
void access_assign_nodes(struct access_list accesses, const struct ranges *ranges);

/* The nodes that the accesses name; and the ranges. */
node_set access_route(struct access_list accesses);
range_set access_ranges(struct access_list accesses);

/* The ranges in which they allow a write. */
range_set access_writable_ranges(struct access_list accesses);

/* The part of a list that concerns one node. It shares the list's memory. */
struct access_list access_at(struct access_list accesses, node_id node);

/* The writes in some ranges. They are copied to `arena` only if others lie between them. */
struct write_set access_writes_in(struct write_set writes, range_set ranges, struct arena *arena);

/* A copy of the list, with its keys and values, in `arena`. */
struct access_list access_copy(struct access_list accesses, struct arena *arena);

/* The same for writes. */
struct write_set access_copy_writes(struct write_set writes, struct arena *arena);

struct buffer;

/* A list of byte strings in one value. */
void access_add_item(struct buffer *list, struct slice item);
bool access_next_item(struct slice *list, struct slice *item);
