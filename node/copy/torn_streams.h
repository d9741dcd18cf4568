/* A catch-up brings a stream's entries, its head and the bounds of its log as separate keys. If an
 * operator lets a range go on from a copy that was in the middle of one, those may not fit
 * together. */
#pragma once

#include "node/store/stream_log.h"

/* Calls stream_log_mend for each stream of these ranges. It walks all the node's keys at once,
 * which only a confirmed loss can justify. No version may be undecided. */
void torn_streams_mend(struct stream_logs *stream_logs, range_set ranges);
