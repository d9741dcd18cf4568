/* The log's files as the writer sees them: the live segments in order, and spares to use next.
 *
 * A segment gets its live name only when it is whole and durable. Its predecessor then gets a link,
 * and only after that does the segment get a frame. So a link without a successor means that a
 * file was lost, and frames after a missing link mean damage. */
#pragma once

#include "common/log/frame.h"
#include "common/log/segment.h"

#define SEGMENT_LIST_SPARES 32

/* After records there is always room for a seal, a link, and the zeros that follow a frame. */
#define SEGMENT_LIST_RESERVED_BYTES (3 * FRAME_HEADER_BYTES)

struct segment_list {
    struct disk *disk;
    size_t segment_bytes;

    struct segment *segments; /* oldest first */
    size_t count;
    size_t capacity;

    struct disk_file *file; /* of the newest segment */
    uint64_t end;           /* where its next frame goes */

    uint64_t spares[SEGMENT_LIST_SPARES]; /* the numbers in their names; each has `segment_bytes` */
    size_t spare_count;
};

/* Notes a segment that is already on the disk as the newest. */
void segment_list_add(struct segment_list *segments, struct segment segment);

/* Makes the first segment of a new log. */
bool segment_list_start(struct segment_list *segments, uint64_t salt, struct error *error);

/* Finishes `frame` and stores it durably. Its first record is `first`; with none, it is a seal. */
bool segment_list_write(struct segment_list *segments, struct buffer *frame, log_index first,
                        struct error *error);

/* Durably ends `segment` at `offset`. */
bool segment_list_link(struct segment_list *segments, const struct segment *segment,
                       uint64_t offset, struct error *error);

/* Replaces the newest segment with one that holds just `start`: its header and whole frames. */
bool segment_list_resume(struct segment_list *segments, struct slice start, struct error *error);

bool segment_list_sync_names(struct segment_list *segments, struct error *error);

/* Whether an older segment holds nothing after `checkpointed`. */
bool segment_list_can_release(const struct segment_list *segments, log_index checkpointed);

/* Turns those segments into spares, or removes them. */
bool segment_list_release(struct segment_list *segments, log_index checkpointed,
                          struct error *error);

uint64_t segment_list_disk_bytes(const struct segment_list *segments);

void segment_list_free(struct segment_list *segments);
