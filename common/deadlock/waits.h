/* The detector's input and output: a snapshot of locks with their holders and waiters, from one
 * node or merged from several, and the resolutions that break its deadlocks. These structs own no
 * memory. */
#pragma once

#include "common/deadlock/granule.h"
#include "common/deadlock/lock_mode.h"
#include "common/protocol/codec.h"

/* Park's (tid, gm, bm). A holder has a granted mode and a waiter a blocked one; an upgrader has
 * both. */
struct lock_entry {
    txn_id txn;
    uint8_t granted;
    uint8_t blocked;

    /* Of waiters only. */
    uint64_t cost;
    uint64_t age;
    uint64_t wait_seq; /* tells this wait from a later one for the same lock */

    /* It cannot roll back to a visit before this one without a full abort. */
    uint64_t rollback_limit;

    /* Of holders only. */
    uint64_t visit; /* the number of the visit that first got the lock */
};

struct lock_snapshot {
    node_id node;
    struct granule granule;
    struct lock_entry *entries; /* the holder list, then the queue */
    size_t count;
};

struct waits {
    struct lock_snapshot *locks;
    size_t count;
};

/* The two ways to cut a cycle (Park, definition 4.1). */
enum resolution_kind {
    RESOLUTION_ABORT,
    RESOLUTION_REORDER, /* the waiter, and those before it that no holder blocks, go to the front */
    RESOLUTION_KINDS,
};

/* A resolution applies to one wait, and is ignored if that wait has ended. */
struct resolution {
    uint8_t kind;
    node_id node;
    struct granule granule;
    txn_id txn;
    uint64_t wait_seq;
    struct slice why; /* for an abort: the cycle, as one printable line */
    uint64_t back_to; /* for an abort: the visit that took the victim's lock on the cycle */
};

/* The reorderings come first, and must be applied first. */
struct resolution_list {
    struct resolution *items;
    size_t count;
};

struct arena;

/* A copy, with all that it points to, in `arena`. */
struct waits waits_copy(struct waits waits, struct arena *arena);

/* The wire formats of a struct waits and a struct resolution_list. */
codec_fields waits_fields;

void waits_resolution_list_fields(struct codec *codec, struct resolution_list *list);
