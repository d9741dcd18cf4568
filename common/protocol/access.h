/* What a transaction asks of a node, and what it leaves there.
 * Participants know only these, never Redis commands. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/arena.h"

/* A stored key is one of these bytes followed by the user's key or ONCE token. */
enum space {
    SPACE_DATA = 'k',
    SPACE_TOKEN = 't',
};

enum access_kind {
    ACCESS_KEY,   /* one stored key */
    ACCESS_COUNT, /* how many data keys the node holds */
    ACCESS_MATCH, /* every data key of the node that matches the glob in `key` */
    ACCESS_SCAN,  /* the same, but one page of them, and with no promise about concurrent writes */
    ACCESS_WIPE,  /* the right to delete every data key of the node */
    ACCESS_KINDS,
};

enum access_flag {
    ACCESS_WRITE = 1 << 0,   /* the transaction may write the key */
    ACCESS_VALUE = 1 << 1,   /* it needs the value, not only its presence and size */
    ACCESS_WATCH = 1 << 2,   /* start watching the key, and give its stamp */
    ACCESS_WATCHED = 1 << 3, /* give its stamp, which differs if it has been written since */
};

/* A cursor of one node fits in this many bits. 0 is both the start and the end. */
#define ACCESS_CURSOR_BITS 46

struct access {
    /* The question. */
    node_id node;
    uint8_t kind;
    uint8_t flags;
    struct slice key;
    uint64_t cursor; /* SCAN: where to go on */
    uint64_t effort; /* SCAN: how many keys to look at */

    /* The answer. */
    bool present;       /* KEY */
    uint64_t number;    /* KEY: the value's size. COUNT: the count. SCAN: the next cursor */
    uint64_t stamp;     /* KEY, when watching */
    struct slice value; /* KEY: the value. MATCH, SCAN: users' keys, read by access_next_item */
};

/* In node order, and within a node in order of kind, then key. A stored key appears once. */
struct access_list {
    struct access *items;
    size_t count;
};

struct write {
    node_id node;
    bool deleted;
    struct slice key; /* a stored key, which the transaction accessed with ACCESS_WRITE */
    struct slice value;
};

struct write_set {
    bool wipe;           /* first delete every data key; needs ACCESS_WIPE on every node */
    struct write *items; /* in node order; a key appears once */
    size_t count;
};

static inline bool write_set_is_empty(struct write_set writes)
{
    return !writes.wipe && writes.count == 0;
}

/* The nodes that the accesses name. */
node_set access_route(struct access_list accesses);

bool access_may_write(struct access_list accesses);

/* The part of a list that concerns one node. It shares the list's memory. */
struct access_list access_at(struct access_list accesses, node_id node);
struct write_set access_writes_at(struct write_set writes, node_id node);

/* A copy of the list, with its keys and values, in `arena`. */
struct access_list access_copy(struct access_list accesses, struct arena *arena);

struct buffer;

/* A list of byte strings in one value. */
void access_add_item(struct buffer *list, struct slice item);
bool access_next_item(struct slice *list, struct slice *item);
