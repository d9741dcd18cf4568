/* A store's committed data at one instant, as a checkpoint store that never changes. It is the real
 * checkpoint store, pinned, together with a copy of what had committed since that checkpoint. The
 * log between two checkpoints bounds that copy, however much data there is. */
#pragma once

#include "node/store/store.h"

struct frozen_store {
    struct checkpoint_store reader; /* reads `writes`, and `below` for any other key */
    struct checkpoint_store *below; /* pinned */
    struct write_set writes;        /* in key order */
    struct arena arena;
};

/* `below` is the checkpoint store of `store`. */
void frozen_store_init(struct frozen_store *frozen, struct store *store,
                       struct checkpoint_store *below);
void frozen_store_free(struct frozen_store *frozen);
