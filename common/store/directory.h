/* A node's data directory: its lock, its identity file, and the folders of the log and of the
 * checkpoint store. docs/internals/storage.md shows the layout. */
#pragma once

#include "common/config/settings.h"
#include "common/util/buffer.h"
#include "common/util/error.h"

struct directory;

/* Locks the directory at `path` for this process. If it is missing or empty, it is first created,
 * with an empty log and checkpoint store; its parent must exist. Returns NULL if another process
 * has locked it, if it belongs to another node or placement, or if a part of it is missing. */
struct directory *directory_open(const char *path, const struct settings *settings, node_id self,
                                 struct error *error);

/* These three are as in set_aside.h. The first locks the directory for the call, and leaves it as
 * if it were empty. */
bool directory_set_aside(const char *path, const char *cause, struct error *error);
bool directory_awaits_rebuild(struct directory *directory);
void directory_note_rebuilt(struct directory *directory);

/* Whether the node has been up in a cluster with copies. The note is not flushed: without it,
 * damage stops the node as it does with one copy. */
bool directory_has_copies(const char *path);
void directory_note_copies(struct directory *directory, bool has_copies);

/* Changes nothing, but keeps a node from starting there. Returns NULL if one is running there, or
 * if `path` has no part of a data directory. */
struct directory *directory_open_read_only(const char *path, struct error *error);

/* As identity_file_describe. */
bool directory_describe(struct directory *directory, struct buffer *out, struct error *error);

/* Releases the lock, and frees `directory`. The lock is also released when the process ends, even
 * if its children live on. */
void directory_close(struct directory *directory);

/* For posix_disk_open and lmdb_store_open. The strings last until directory_close. */
const char *directory_log_path(const struct directory *directory);
const char *directory_store_path(const struct directory *directory);
