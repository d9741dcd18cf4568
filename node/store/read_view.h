/* Reads the store as it was at one timestamp. A key with a version chain is read from that, and any
 * other key from the store. A view owns no memory. */
#pragma once

#include "node/store/version_chain.h"

/* Set the first three fields and zero the rest. */
struct read_view {
    struct version_chains *version_chains;
    struct timestamp timestamp;
    bool newest_only; /* reading a key that has a later write is too late */

    /* Set once a read needs a version that has been forgotten, or that `newest_only` rules out. The
     * results must then be discarded. `late_key` is that key, quoted. */
    bool too_late;
    struct slice_text late_key;
};

/* As store_read and store_walk. The visitor must ignore the keys that are not in `range`. */
struct read_result read_view_read(struct read_view *read_view, struct slice key);
void read_view_walk(struct read_view *read_view, range_id range, struct slice first,
                    store_visitor *visit, void *context);
