/* A frame: what one flush adds to a segment. docs/internals/storage.md gives the layout.
 *
 * A frame is written only when everything before it is durable. So a bad frame that is followed by
 * a valid header is damage, not a torn write. A frame's checksums depend on the segment's seed and
 * on its offset, so neither a user's bytes nor the old contents of a reused file look like one. */
#pragma once

#include <stdint.h>

#include "common/util/buffer.h"

#define FRAME_HEADER_BYTES ((size_t)32)
#define FRAME_ALIGNMENT ((size_t)8)

enum frame_kind {
    FRAME_RECORDS,
    FRAME_SEAL, /* empty; it shows that the frame before it was written whole */
    FRAME_LINK, /* empty; it ends a segment, and says that the next one exists */
    FRAME_KINDS,
};

struct frame {
    enum frame_kind kind;
    struct slice records; /* for frame_next_record */
    size_t size;          /* with the header and padding */
};

/* Adds a record to the frame that is being built in `frame`, which starts out empty. */
void frame_add_record(struct buffer *frame, struct slice record);

/* The size that the frame will have once it is finished. */
size_t frame_size(const struct buffer *frame);

/* Makes the frame valid for one place. FRAME_HEADER_BYTES of zeros follow it in the buffer: they
 * mark the end of the log until the next frame overwrites them. */
void frame_finish(struct buffer *frame, enum frame_kind kind, uint64_t seed, uint64_t offset);

/* False unless a whole frame lies at `offset`. The frame points into `segment`. */
bool frame_read(struct slice segment, uint64_t seed, size_t offset, struct frame *frame);

/* Whether the header of a frame lies anywhere after `offset`. */
bool frame_any_after(struct slice segment, uint64_t seed, size_t offset);

/* Takes one record off the front of `records`; false if they are malformed. */
bool frame_next_record(struct slice *records, struct slice *record);
