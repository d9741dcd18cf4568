/* The store as it stands at one timestamp. */
#pragma once

#include "node/store/version_chain.h"

struct read_view {
    struct version_chains *version_chains;
    struct stamp stamp;
    bool newest_only; /* the reader may not go behind a younger write */

    /* It has met a version that it may not read, or that is gone. What it gave is worthless. */
    bool too_late;
    struct slice_text late_key;
};

/* As store_read and store_walk. */
struct read_result read_view_read(struct read_view *read_view, struct slice key);
void read_view_walk(struct read_view *read_view, struct slice first, store_visitor *visit,
                    void *context);
