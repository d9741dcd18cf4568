/* The checkpoint store on LMDB.
 *
 * One thread reads the snapshot, and makes every call except lmdb_store_write. A checkpoint is
 * lmdb_store_write on any thread, then lmdb_store_advance, then node_checkpointed. A failed read
 * ends the process with a message, because struct checkpoint_store cannot report one. */
#pragma once

#include "node/store/checkpoint_store.h"

#define LMDB_STORE_VERSION 1

/* The data file, in the store's folder. */
#define LMDB_STORE_FILE "data.mdb"

struct lmdb_store;

/* Opens the store in the folder `path`, which must exist, or creates an empty one there. NULL on
 * failure. */
struct lmdb_store *lmdb_store_open(const char *path, struct error *error);

/* Frees the store. No write may be running, and nothing may be pinned. */
void lmdb_store_close(struct lmdb_store *store);

/* The interface through which the core reads. It lasts until lmdb_store_close. */
struct checkpoint_store *lmdb_store_reader(struct lmdb_store *store);

/* The `index` and `state` of the snapshot's checkpoint; 0 and empty if there has been none.
 * The slice lasts until the snapshot moves. */
log_index lmdb_store_index(const struct lmdb_store *store);
struct slice lmdb_store_state(const struct lmdb_store *store);

/* Stores the checkpoint durably. Its index must not be below that of the last one. Blocks, and does
 * not move the snapshot. After a failure or a crash the store must be opened again, and then has
 * all of the checkpoint or none of it (see lmdb_backlog.h). */
bool lmdb_store_write(struct lmdb_store *store, const struct checkpoint *checkpoint,
                      struct error *error);

/* Moves the snapshot to the last checkpoint written. After a failure the store can only be
 * closed. */
bool lmdb_store_advance(struct lmdb_store *store, struct error *error);
