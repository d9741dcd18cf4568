/* Owns a node's open data directory, log and checkpoint store. It recovers the node from them, and
 * then runs log flushes, checkpoints and the scrub, each on its own thread. A failed write ends
 * the process.
 *
 * The order of calls is open, recover, start, stop, close. */
#pragma once

#include "common/config/config.h"
#include "node/io/scrubber.h"
#include "node/io/worker.h"
#include "node/node.h"
#include "node/runtime/histogram.h"

/* Decides when to seal the log. An append leads to ACTIVE from any state. Each time the idle timer
 * fires, the state moves one down this list. */
enum log_activity {
    LOG_ACTIVE, /* a record has been appended since the timer was set */
    LOG_QUIET,  /* none has, and the log is sealed when the timer fires */
    LOG_IDLE,   /* the timer is off */
};

/* Zeroed before storage_open. */
struct io_storage {
    struct directory *directory;
    struct lmdb_store *checkpoint_store;
    struct disk *disk;
    struct log *log;
    size_t segment_bytes;

    struct node *node; /* from storage_start on */
    struct worker flusher;
    uv_timer_t idle_timer;
    enum log_activity activity;

    struct worker checkpointer;
    /* The checkpoint being written, which the core owns, or NULL; and the worker's result. */
    const struct checkpoint *checkpoint;
    bool checkpoint_written;
    struct error checkpoint_error;

    struct scrubber scrubber;

    struct histogram flush_times;
    struct histogram checkpoint_times;
};

/* Locks the directory and opens the checkpoint store. Call storage_close whatever the result. */
bool storage_open(struct io_storage *storage, const struct config *config, node_id self,
                  struct error *error);

/* Restores the node's state from the last checkpoint, and replays the log after it. */
bool storage_recover(struct io_storage *storage, struct node *node, bool accept_data_loss,
                     struct error *error);

/* Starts the threads. */
void storage_start(struct io_storage *storage, struct loop *loop, struct node *node);

/* These implement append and checkpoint of struct node_io. */
log_index storage_append(struct io_storage *storage, struct slice record);
void storage_checkpoint(struct io_storage *storage, const struct checkpoint *checkpoint);

/* Begins a flush, if there is something to write and none is under way. */
void storage_flush(struct io_storage *storage);

/* Undoes storage_start: waits for the threads, and writes and seals the rest of the log. */
void storage_stop(struct io_storage *storage);

void storage_close(struct io_storage *storage);
