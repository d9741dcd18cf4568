/* Reads a range of a stream's entries. The plan asks the stream's node for the stored ones, and the
 * iterator then joins its answer to the transaction's own entries. Entries point into the
 * workspace's memory. */
#pragma once

#include "node/command/call.h"

/* For a command that has also planned the stream's key, whose lock protects the entries. */
void stream_range_plan(struct plan *plan, struct stream_span span, uint64_t limit);

bool stream_range_was_planned(struct workspace *workspace, const struct workspace_key *key,
                              struct stream_span span, uint64_t limit);

struct stream_range {
    uint64_t count_to_end; /* entries from the start of the span to the end of the stream */
    size_t count;          /* how many stream_range_next will give */

    /* What is left for stream_range_next. */
    struct slice stored;
    size_t stored_count;
    const struct slice *own;
    size_t own_count;
};

/* Starts iterating over at most `limit` entries of `span`. Both must be as they were planned, and
 * `key` must hold a stream. */
struct stream_range stream_range_open(struct workspace *workspace, const struct workspace_key *key,
                                      struct stream_span span, uint64_t limit);

bool stream_range_next(struct stream_range *range, struct slice *bytes);
