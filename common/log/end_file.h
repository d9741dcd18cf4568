/* The log's `end` file, which says how far the log was durable.
 *
 * The segments cannot show that by themselves: a log whose last frames were zeroed looks like one
 * that never had them. The file is written after each flush, so it never says too much. It is
 * flushed only with a seal, so after a loss of power it may say too little, or be unreadable. */
#pragma once

#include <inttypes.h>

#include "common/log/log.h"

#define END_FILE_NAME "end"

/* A format for the last record that the segments have, and the last that they should. */
#define END_FILE_LOSS                                                                              \
    "the log has lost its end: it stops at record %" PRIu64                                        \
    ", but was flushed up to record %" PRIu64

struct log_end {
    uint64_t salt;     /* of the log's segments */
    log_index durable; /* 0 if the file is missing or unreadable */
    bool unreadable;
};

/* Fails only if the disk does. */
bool end_file_read(struct disk *disk, struct log_end *end, struct error *error);

/* Opens the file for writing, and creates it if need be. The caller closes `file`. */
bool end_file_open(struct disk *disk, struct disk_file **file, struct error *error);

bool end_file_write(struct disk *disk, struct disk_file *file, struct log_end end,
                    struct error *error);

bool end_file_flush(struct disk *disk, struct disk_file *file, struct error *error);
