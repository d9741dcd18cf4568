/* The base on LMDB.
 *
 * One thread reads a snapshot, and makes every call but lmdb_store_write. A checkpoint is
 * lmdb_store_write on any thread, then lmdb_store_advance, then node_checkpointed.
 * struct checkpoint_store has no way to report a failed read, so one ends the process with a
 * message. */
#pragma once

#include "node/store/checkpoint_store.h"

#define LMDB_STORE_VERSION 1

/* The file in the base's folder that holds the data. */
#define LMDB_STORE_FILE "data.mdb"

struct lmdb_store;

/* Opens the base in the folder `path`, which must exist, or starts an empty one there. */
struct lmdb_store *lmdb_store_open(const char *path, struct error *error);

/* No write may be running, and nothing may be pinned. */
void lmdb_store_close(struct lmdb_store *base);

/* What the core reads through. It lasts until lmdb_store_close. */
struct checkpoint_store *lmdb_store_reader(struct lmdb_store *base);

/* The `index` and `state` of the snapshot's checkpoint; 0 and empty if there has been none.
 * The slice lasts until the snapshot moves. */
log_index lmdb_store_index(const struct lmdb_store *base);
struct slice lmdb_store_state(const struct lmdb_store *base);

/* Stores the checkpoint durably. Blocks, and leaves the snapshot where it is. After a failure or a
 * crash the base must be opened again, and then has all of the checkpoint or nothing of it: the
 * opening finishes a backlog (lmdb_backlog.h). */
bool lmdb_store_write(struct lmdb_store *base, const struct checkpoint *checkpoint,
                      struct error *error);

/* Moves the snapshot to the last checkpoint written. After a failure the base can only be closed.
 */
bool lmdb_store_advance(struct lmdb_store *base, struct error *error);
