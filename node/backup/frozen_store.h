/* A store's committed data at one moment, as a base that never moves: the real base, pinned, under
 * a copy of what had committed since its checkpoint. The log between two checkpoints bounds that
 * copy, however much data there is. */
#pragma once

#include "node/store/store.h"

struct frozen_store {
    struct checkpoint_store base;
    struct checkpoint_store *below;
    struct write_set writes;
    struct arena arena;
};

/* `below` is the base of `store`. */
void frozen_store_init(struct frozen_store *frozen, struct store *store,
                       struct checkpoint_store *below);
void frozen_store_free(struct frozen_store *frozen);
