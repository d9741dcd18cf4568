/* The file around a backup's items: a header, and then blocks, each with a checksum that depends on
 * all before it. docs/internals/storage.md gives the layout. */
#pragma once

#include <stdint.h>
#include <stdio.h>

#include "common/util/buffer.h"
#include "common/util/error.h"

/* Set the first two fields and zero the rest. It is either written or read, from its start. */
struct archive {
    FILE *file;
    const char *name; /* for messages */
    uint64_t offset;
    uint64_t checksum; /* of the latest block */
    struct buffer block;
};

bool archive_write_header(struct archive *archive, struct error *error);

/* Takes any number of bytes. */
bool archive_write(struct archive *archive, struct slice bytes, struct error *error);

bool archive_read_header(struct archive *archive, struct error *error);

/* Gives the next block, which lasts until the next call. It is empty at the end of the file. */
bool archive_read(struct archive *archive, struct slice *piece, struct error *error);

/* Leaves the file open. */
void archive_free(struct archive *archive);
