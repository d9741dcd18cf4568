/* A folder of the real file system, as a disk for the log and for small files. */
#pragma once

#include "common/log/disk.h"
#include "common/util/buffer.h"
#include "common/util/error.h"

/* The folder must exist. Returns NULL if it cannot be opened. */
struct disk *posix_disk_open(const char *path, struct error *error);

/* The same, but its `open` needs no permission to write, and gives none. */
struct disk *posix_disk_open_read_only(const char *path, struct error *error);

/* Every file that was opened through the disk must be closed first. */
void posix_disk_close(struct disk *disk);

/* The calls below return 0 or an errno value, as those of struct disk do. */

/* Appends a whole file to `contents`. EFBIG if it has more than `limit` bytes. */
int posix_disk_load(struct disk *disk, const char *name, size_t limit, struct buffer *contents);

/* Makes a file, in place of any with that name, and flushes its contents but not its name. */
int posix_disk_save(struct disk *disk, const char *name, struct slice contents);

/* ENOENT if there is no such file. */
int posix_disk_find(struct disk *disk, const char *name);

/* Gives a file a second name. EEXIST if that is taken. */
int posix_disk_link(struct disk *disk, const char *from, const char *to);

/* Makes the folder's own name durable. */
int posix_disk_sync_parent(struct disk *disk);
