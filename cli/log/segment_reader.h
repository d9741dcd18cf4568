/* A log's folder, opened only for reading and without its lock. A node may be writing there, so a
 * segment can change, or be released, between any two calls. */
#pragma once

#include "common/log/end_file.h"
#include "common/log/segment.h"
#include "common/util/buffer.h"

struct segment_reader {
    struct disk disk; /* a fake disk, through which segment_read_header reads `copy` */
    struct buffer path;
    const struct buffer *copy;

    struct log_end end; /* as read before any segment */

    uint64_t *numbers; /* of the live segments when it was opened, rising */
    size_t count;
    size_t capacity;
};

/* `folder` is a node's data directory, or the log in one. After success, call segment_reader_close.
 */
bool segment_reader_open(struct segment_reader *reader, const char *folder, struct error *error);
void segment_reader_close(struct segment_reader *reader);

/* Whether a live segment has that number now. */
bool segment_reader_has(const struct segment_reader *reader, uint64_t number);

/* Puts a copy of the whole segment into `bytes`. */
bool segment_reader_load(struct segment_reader *reader, uint64_t number, struct segment *segment,
                         struct buffer *bytes, struct error *error);
