/* The commands that read streams. */
#pragma once

#include "node/command/call.h"

call_plan stream_reads_plan_length;
call_run stream_reads_length;

call_plan stream_reads_plan_range;
call_run stream_reads_range;

/* XREAD. If it has to wait and the call `may_block`, it writes a STEP_COMMAND in place of a reply.
 * That is the XREAD to try later, with the stream's last id in place of each "$". */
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

/* Parses an XREAD, but leaves its ids as text. The result points into `arguments`. */
bool stream_reads_parse(struct xread *xread, struct arguments arguments, struct reply *errors);

/* The span of entries that an XREAD wants from its stream number `index`. False if the id is "$" or
 * invalid, or is the highest possible one. */
bool stream_reads_span(const struct xread *xread, size_t index, struct stream_span *span);
