/* A transaction by which a primary writes stored keys that are its own: no client reads or writes
 * them. It takes no locks, so no client's transaction holds it up, and it counts in no statistics.
 * A node runs one at a time.
 *
 * Its writes are chosen after its visit, from the store. So they belong to the epoch in which it
 * commits. */
#pragma once

#include "node/owner/request.h"

enum own_txn_phase {
    OWN_TXN_NONE,
    OWN_TXN_VISITING,
    OWN_TXN_OPEN, /* awaits own_txn_commit */
    OWN_TXN_COMMITTING,
    OWN_TXN_SUCCEEDED, /* these two await own_txn_release */
    OWN_TXN_FAILED,    /* its writes may yet commit */
};

/* A zeroed one has not begun. */
struct own_txn {
    enum own_txn_phase phase;
    struct txn *txn;
    node_id self;
    range_set ranges; /* once it is open: those in which it may write */
};

/* If another node becomes the primary of some of `ranges` first, it leaves those out. */
void own_txn_begin(struct own_txn *own, struct owner *owner, range_set ranges);

/* Puts `writes` in order, and drops repeated keys. They are copied. */
void own_txn_commit(struct own_txn *own, struct write_set writes);

/* In any phase. */
void own_txn_release(struct own_txn *own);
