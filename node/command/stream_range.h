/* The two steps of reading part of a stream: asking its node, and joining the answer to the
 * transaction's own entries. */
#pragma once

#include "node/command/call.h"

/* For a command that has also planned the stream's key, whose lock guards the entries. */
void stream_range_plan(struct plan *plan, struct stream_span span, uint64_t most);

bool stream_range_was_planned(struct workspace *workspace, const struct entry *entry,
                              struct stream_span span, uint64_t most);

struct stream_range {
    uint64_t onwards; /* the stream's entries from the span's first id on, whatever the bounds */
    size_t count;

    /* What is left for stream_range_next. */
    struct slice stored;
    size_t stored_count;
    const struct slice *own;
    size_t own_count;
};

/* At most `most` entries of the span, as planned. `entry` holds a stream. */
struct stream_range stream_range_open(struct workspace *workspace, const struct entry *entry,
                                      struct stream_span span, uint64_t most);

bool stream_range_next(struct stream_range *stream_range, struct slice *bytes);
