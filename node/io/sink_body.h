/* The JSON that a sink's receiver gets for one entry (docs/outbox.md). */
#pragma once

#include "common/protocol/stream_format.h"

/* Appends the JSON for `entry` of the stream with the key `stream` to `out`. */
void sink_body_write(struct buffer *out, struct slice stream, struct stream_entry entry);
