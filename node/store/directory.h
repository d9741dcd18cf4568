/* A node's data directory: its lock, its identity, and the folders of the log and the base. */
#pragma once

#include "common/config/settings.h"
#include "common/util/error.h"

struct directory;

/* Locks the directory at `path` for this process, first making it, with an empty log and base, if
 * it is missing or empty. Its parent must exist. Returns NULL if another process holds it, if it
 * belongs to another node or placement, or if a part of it is gone. */
struct directory *directory_open(const char *path, const struct settings *settings, node_id self,
                                 struct error *error);

/* Releases the lock. So does the end of the process, whatever children it leaves behind. */
void directory_close(struct directory *directory);

/* For posix_disk_open and lmdb_store_open. The strings last until directory_close. */
const char *directory_log_path(const struct directory *directory);
const char *directory_base_path(const struct directory *directory);
