/* A node's data directory at work: recovery, then log flushes and checkpoints, each on a thread of
 * its own. A write that fails ends the process. */
#pragma once

#include "common/config/config.h"
#include "node/io/worker.h"
#include "node/node.h"
#include "node/runtime/histogram.h"

/* Zeroed before storage_open. */
struct storage {
    struct directory *directory;
    struct lmdb_store *base;
    struct disk *disk;
    struct log *log;
    size_t segment_bytes;

    struct node *node; /* from storage_start on */
    struct worker flusher;
    uv_timer_t idle_timer;
    bool appended; /* since that timer was set */

    struct worker checkpointer;
    const struct checkpoint *checkpoint;
    bool checkpoint_written;
    struct error checkpoint_error;

    struct histogram flush_times;
    struct histogram checkpoint_times;
};

/* Locks the directory and opens the base. Call storage_close whatever the result. */
bool storage_open(struct storage *storage, const struct config *config, node_id self,
                  struct error *error);

/* Gives the node its checkpoint and its log. */
bool storage_recover(struct storage *storage, struct node *node, struct error *error);

void storage_start(struct storage *storage, struct loop *loop, struct node *node);

/* As in struct node_io. */
log_index storage_append(struct storage *storage, struct slice record);
void storage_checkpoint(struct storage *storage, const struct checkpoint *checkpoint);

/* Begins a flush, if there is something to write and none is under way. */
void storage_flush(struct storage *storage);

/* Undoes storage_start: waits for the threads, and writes and seals the rest of the log. */
void storage_stop(struct storage *storage);

void storage_close(struct storage *storage);
