/* The store as it stands at one timestamp. */
#pragma once

#include "node/store/timeline.h"

struct past {
    struct timelines *timelines;
    struct stamp stamp;
    bool newest_only; /* the reader may not go behind a younger write */

    /* It has met a version that it may not read, or that is gone. What it gave is worthless. */
    bool too_late;
    struct slice_text late_key;
};

/* As store_read and store_walk. */
struct reading past_read(struct past *past, struct slice key);
void past_walk(struct past *past, struct slice first, store_visitor *visit, void *context);
