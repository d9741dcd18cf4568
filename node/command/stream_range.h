/* The two steps of reading part of a stream: asking its node, and joining the answer to the
 * transaction's own entries. */
#pragma once

#include "node/command/call.h"

/* For a command that has also planned the stream's key, whose lock protects the entries. */
void stream_range_plan(struct plan *plan, struct stream_span span, uint64_t limit);

bool stream_range_was_planned(struct workspace *workspace, const struct workspace_key *key,
                              struct stream_span span, uint64_t limit);

struct stream_range {
    uint64_t count_to_end; /* from the start of the span to the end of the stream */
    size_t count;          /* how many stream_range_next will give */

    /* What is left for stream_range_next. */
    struct slice stored;
    size_t stored_count;
    const struct slice *own;
    size_t own_count;
};

/* At most `limit` entries of the span, as planned. `key` holds a stream. */
struct stream_range stream_range_open(struct workspace *workspace, const struct workspace_key *key,
                                      struct stream_span span, uint64_t limit);

bool stream_range_next(struct stream_range *range, struct slice *bytes);
