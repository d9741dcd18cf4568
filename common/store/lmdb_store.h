/* The checkpoint store on LMDB.
 *
 * One thread reads the snapshot, and makes every call except lmdb_store_write and lmdb_store_scrub.
 * A checkpoint is lmdb_store_write on any thread, then lmdb_store_advance, then node_checkpointed.
 * A read that meets damage ends the process with a message, because struct checkpoint_store cannot
 * report one. */
#pragma once

#include "common/store/checkpoint_store.h"
#include "common/store/damage.h"

struct lmdb_store;

/* Opens the store in the folder `path`, which must exist, or creates an empty one there. A store
 * without checksums first gains them, of which `observer` gets a notice. NULL on failure. */
struct lmdb_store *lmdb_store_open(const char *path, const struct observer *observer,
                                   struct error *error);

/* Frees the store. No other call may be running, and nothing may be pinned. */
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

/* Moves the snapshot to the last checkpoint written. No write may be running. */
void lmdb_store_advance(struct lmdb_store *store);

struct lmdb_scrub_progress {
    uint64_t passes; /* that are complete */
    uint64_t bytes;  /* checked in all passes */

    /* Of the latest pass. An entry is a stored key, or a 500-byte part of one. */
    uint64_t checked_entries;
    uint64_t entries;
};

/* Checks about `limit` more bytes of the last checkpoint, and updates `progress`. Once a pass is
 * complete, the next call starts another. It may run on any thread, and takes turns with writes. */
bool lmdb_store_scrub(struct lmdb_store *store, uint64_t limit,
                      struct lmdb_scrub_progress *progress, struct error *error);
