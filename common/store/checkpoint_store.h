/* The interface of the checkpoint store, which holds a node's committed data as of its last
 * checkpoint. Production uses LMDB (lmdb_store.h), and the simulator uses memory.
 *
 * The core reads a snapshot, which does not change while a checkpoint is being written. The I/O
 * layer moves the snapshot forward just before it calls node_checkpointed. The store owns the
 * values that it returns, and they last until then. */
#pragma once

#include "common/log/log.h"
#include "common/protocol/access.h"
#include "common/protocol/limits.h"
#include "common/protocol/stream_format.h"

/* The longest stored key is that of a stream's entry: the byte of its space, the user's key, and
 * the entry's number. */
#define CHECKPOINT_STORE_KEY_BYTES (1 + LIMIT_KEY_BYTES + STREAM_NUMBER_BYTES)

/* Called for each stored key of a walk. Returns whether to go on. */
typedef bool checkpoint_store_visitor(void *context, struct slice key, struct slice value);

struct checkpoint_store {
    bool (*get)(struct checkpoint_store *store, struct slice key, struct slice *value);

    /* Visits the stored keys from `first` on, in the order of slice_compare. The visitor may call
     * `get`. The key that it is given lasts only for the call. */
    void (*walk)(struct checkpoint_store *store, struct slice first,
                 checkpoint_store_visitor *visit, void *context);

    /* Returns a read-only store that keeps the present contents through later checkpoints. The
     * caller passes it to its own `release` when done. */
    struct checkpoint_store *(*pin)(struct checkpoint_store *store);
    void (*release)(struct checkpoint_store *pinned);
};

/* The changes since the previous checkpoint. They are stored atomically. The core owns this memory,
 * and leaves it unchanged until node_checkpointed. */
struct checkpoint {
    log_index index; /* it covers the log up to here, all of which is durable */

    /* The node's protocol state as of `index`. A restart passes it to node_restore. */
    struct slice state;

    /* In key order. `flushall` comes first, and removes only the keys of SPACE_DATA. A write may
     * delete a key that the store does not have. */
    struct write_set writes;
};
