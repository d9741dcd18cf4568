/* The two steps of reading part of a stream: asking its node, and joining the answer to the
 * transaction's own entries. */
#pragma once

#include "node/command/call.h"

/* For a command that has also planned the stream's key, whose lock guards the entries. */
void excerpt_plan(struct plan *plan, struct stream_span span, uint64_t most);

bool excerpt_was_planned(struct workspace *workspace, const struct entry *entry,
                         struct stream_span span, uint64_t most);

struct excerpt {
    uint64_t onwards; /* the stream's entries from the span's first id on, whatever the bounds */
    size_t count;

    /* What is left for excerpt_next. */
    struct slice stored;
    size_t stored_count;
    const struct slice *own;
    size_t own_count;
};

/* At most `most` entries of the span, as planned. `entry` holds a stream. */
struct excerpt excerpt_open(struct workspace *workspace, const struct entry *entry,
                            struct stream_span span, uint64_t most);

bool excerpt_next(struct excerpt *excerpt, struct slice *bytes);
