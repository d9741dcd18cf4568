/* The commands that read streams. */
#pragma once

#include "node/command/call.h"

call_plan stream_reads_plan_length;
call_run stream_reads_length;

call_plan stream_reads_plan_range;
call_run stream_reads_range;

/* XREAD. Where it would block and the call `may_block`, its reply is a STEP_COMMAND instead: the
 * XREAD to try later, with an id in place of each "$". */
call_plan stream_reads_plan_read;
call_run stream_reads_read;

struct xread {
    bool blocks;
    int64_t timeout_ms; /* 0 is for ever */
    uint64_t limit;
    const struct slice *keys;
    const struct slice *ids;
    size_t count;
};

/* Reads all but the ids. The result points into `arguments`. */
bool stream_reads_parse(struct xread *xread, struct arguments arguments, struct reply *errors);

/* The entries that an XREAD wants of its stream at `index`. False if the id is not a plain one, or
 * if none can follow it. */
bool stream_reads_span(const struct xread *xread, size_t index, struct stream_span *span);
