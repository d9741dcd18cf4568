/* One folder of files, as the log sees it. Production and the simulator each provide one.
 *
 * Calls block. Each returns 0, or an errno value. What was written survives a loss of power only
 * after `sync`, and a new or removed name only after `sync_names`. */
#pragma once

#include <stdint.h>

#include "common/util/slice.h"

struct disk_file;

struct disk {
    const char *path; /* for messages */

    int (*list)(struct disk *disk, void (*each)(void *context, const char *name), void *context);

    /* Opens an existing file for reading and writing. */
    int (*open)(struct disk *disk, const char *name, struct disk_file **file, uint64_t *size);

    /* Makes an empty file, in place of any with that name, and opens it. */
    int (*create)(struct disk *disk, const char *name, struct disk_file **file);

    void (*close)(struct disk *disk, struct disk_file *file);

    /* Reads exactly `size` bytes. */
    int (*read)(struct disk *disk, struct disk_file *file, uint64_t offset, void *into,
                size_t size);

    /* Writes all of `bytes`, growing the file if need be. */
    int (*write)(struct disk *disk, struct disk_file *file, uint64_t offset, struct slice bytes);

    int (*sync)(struct disk *disk, struct disk_file *file);
    int (*rename)(struct disk *disk, const char *from, const char *to);
    int (*remove)(struct disk *disk, const char *name);
    int (*sync_names)(struct disk *disk);
};
