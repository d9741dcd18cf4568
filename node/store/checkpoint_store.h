/* The base: a node's committed data as of its last checkpoint. LMDB in production.
 *
 * The core reads a snapshot that does not move while a checkpoint is written. The host moves it
 * forward just before it reports that the checkpoint is done. Slices last until then. */
#pragma once

#include "common/log/log.h"
#include "common/protocol/access.h"
#include "common/protocol/limits.h"
#include "common/protocol/stream_format.h"

/* The longest stored key is that of a stream's entry: its space, the user's key and a number. */
#define BASE_KEY_BYTES (1 + LIMIT_KEY_BYTES + STREAM_NUMBER_BYTES)

/* Told of one stored key. Returns whether to go on. */
typedef bool checkpoint_store_visitor(void *context, struct slice key, struct slice value);

struct checkpoint_store {
    bool (*get)(struct checkpoint_store *base, struct slice key, struct slice *value);

    /* Visits the stored keys from `first` on, in the order of slice_compare. The visitor may call
     * `get`. The key that it is given lasts only for the call. */
    void (*walk)(struct checkpoint_store *base, struct slice first, checkpoint_store_visitor *visit,
                 void *context);

    /* Gives a base that stays as this one is now, until its `release`. */
    struct checkpoint_store *(*pin)(struct checkpoint_store *base);
    void (*release)(struct checkpoint_store *pinned);
};

/* What the next base differs by. It is written whole or not at all, and does not change while it
 * is being written. */
struct checkpoint {
    log_index index; /* it covers the log up to here, all of which is durable */

    /* The node's other state as of `index`. A restart gives it back to node_restore. */
    struct slice state;

    /* In key order. A wipe removes the keys of SPACE_DATA only. A deleted key may be absent. */
    struct write_set writes;
};
