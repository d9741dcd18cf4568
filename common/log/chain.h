/* The log's files as the writer sees them: a chain of live segments, and spares to extend it with.
 *
 * A segment gets its live name only when it is whole and durable. Its predecessor then gets a link,
 * and only after that does the segment get a frame. So a link without a successor means that a
 * file was lost, and frames after a missing link mean damage. */
#pragma once

#include "common/log/frame.h"
#include "common/log/segment.h"

#define CHAIN_SPARES 32

/* After records there is always room for a seal, a link, and the zeros that follow a frame. */
#define CHAIN_RESERVED_BYTES (3 * FRAME_HEADER_BYTES)

struct chain {
    struct disk *disk;
    size_t segment_bytes;

    struct segment *segments; /* oldest first */
    size_t count;
    size_t capacity;

    struct disk_file *file; /* of the newest segment */
    uint64_t end;           /* where its next frame goes */

    uint64_t spares[CHAIN_SPARES]; /* the numbers in their names; each has `segment_bytes` */
    size_t spare_count;
};

/* Notes a segment that is already on the disk as the newest. */
void chain_add(struct chain *chain, struct segment segment);

/* Makes the first segment of a new log. */
bool chain_start(struct chain *chain, uint64_t salt, struct problem *problem);

/* Finishes `frame` and stores it durably. Its first record is `first`; with none, it is a seal. */
bool chain_write(struct chain *chain, struct buffer *frame, log_index first,
                 struct problem *problem);

/* Durably ends `segment` at `offset`. */
bool chain_link(struct chain *chain, const struct segment *segment, uint64_t offset,
                struct problem *problem);

/* Replaces the newest segment with one that holds just `start`: its header and whole frames. */
bool chain_resume(struct chain *chain, struct slice start, struct problem *problem);

bool chain_sync_names(struct chain *chain, struct problem *problem);

/* Whether an older segment holds nothing after `checkpointed`. */
bool chain_can_release(const struct chain *chain, log_index checkpointed);

/* Turns those segments into spares, or removes them. */
bool chain_release(struct chain *chain, log_index checkpointed, struct problem *problem);

uint64_t chain_disk_bytes(const struct chain *chain);

void chain_free(struct chain *chain);
