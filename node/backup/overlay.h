/* A store's committed data at one moment, as a base that never moves: the real base, pinned, under
 * a copy of what had committed since its checkpoint. The log between two checkpoints bounds that
 * copy, however much data there is. */
#pragma once

#include "node/store/store.h"

struct overlay {
    struct base base;
    struct base *below;
    struct write_set writes;
    struct arena arena;
};

/* `below` is the base of `store`. */
void overlay_init(struct overlay *overlay, struct store *store, struct base *below);
void overlay_free(struct overlay *overlay);
