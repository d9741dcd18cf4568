/* The base on LMDB.
 *
 * One thread reads a snapshot, and makes every call but lmdb_base_write. A checkpoint is
 * lmdb_base_write on any thread, then lmdb_base_advance, then node_checkpointed.
 * struct base has no way to report a failed read, so one ends the process with a message. */
#pragma once

#include "node/store/base.h"

#define LMDB_BASE_VERSION 1

/* The file in the base's folder that holds the data. */
#define LMDB_BASE_FILE "data.mdb"

struct lmdb_base;

/* Opens the base in the folder `path`, which must exist, or starts an empty one there. */
struct lmdb_base *lmdb_base_open(const char *path, struct problem *problem);

/* No write may be running, and nothing may be pinned. */
void lmdb_base_close(struct lmdb_base *base);

/* What the core reads through. It lasts until lmdb_base_close. */
struct base *lmdb_base_reader(struct lmdb_base *base);

/* The `index` and `state` of the snapshot's checkpoint; 0 and empty if there has been none.
 * The slice lasts until the snapshot moves. */
log_index lmdb_base_index(const struct lmdb_base *base);
struct slice lmdb_base_state(const struct lmdb_base *base);

/* Stores the checkpoint durably. Blocks, and leaves the snapshot where it is. After a failure or a
 * crash the base must be opened again, and then has all of the checkpoint or nothing of it: the
 * opening finishes a backlog (lmdb_backlog.h). */
bool lmdb_base_write(struct lmdb_base *base, const struct checkpoint *checkpoint,
                     struct problem *problem);

/* Moves the snapshot to the last checkpoint written. After a failure the base can only be closed.
 */
bool lmdb_base_advance(struct lmdb_base *base, struct problem *problem);
