/* A folder of the real file system, as a disk for the log. */
#pragma once

#include "common/log/disk.h"
#include "common/util/problem.h"

/* The folder must exist. Returns NULL if it cannot be opened. */
struct disk *posix_disk_open(const char *path, struct problem *problem);

/* Every file that was opened through the disk must be closed first. */
void posix_disk_close(struct disk *disk);
