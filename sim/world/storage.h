/* What a machine stores: the production log on a simulated disk, and the checkpoint store. */
#pragma once

#include "sim/world/memory_store.h"
#include "sim/world/process.h"

struct machine;

enum checkpoint_fault {
    CHECKPOINTS_WORK,
    CHECKPOINTS_HANG,
    CHECKPOINTS_FAIL, /* which ends the process */
};

struct storage {
    struct disk *disk;
    struct memory_store memory;
    bool failure_planned; /* a failure is planned for this process, or the next, and is not a bug */
    bool held;            /* no flush ends for now */

    /* The records that damage must not take away unnoticed: all that were reported as durable,
     * unless the power failed while the log was not sealed. */
    log_index guarded;
    bool sealed;

    /* Faults that outlast the process. */
    micros slow_flush; /* how long each flush takes, or 0 if the disk is well */
    enum checkpoint_fault checkpoint_fault;

    /* A second directory, which the node does not use. Its disk is NULL if there is none. */
    struct disk *spare_disk;
    struct memory_store spare_memory;

    /* While the node runs. */
    struct log *log;
    log_index durable;
    bool flushing;
    struct wakeup flush;
    const struct checkpoint *checkpoint;
    bool checkpoint_hangs;
    struct wakeup checkpoint_step;
};

void storage_init(struct storage *storage, uint64_t seed);
void storage_free(struct storage *storage);

/* Puts in an empty disk that has no fault. The spare directory stays. */
void storage_erase(struct storage *storage, uint64_t seed);

/* Gives the node its checkpoint and its log. On a failure it kills the process. */
bool storage_open(struct machine *machine);

/* The process has died, perhaps in the middle of a flush. */
void storage_close(struct machine *machine);

void storage_flush(struct machine *machine);

/* Flushes all at once, if the disk is well. The process does not hear of it. */
void storage_flush_before_exit(struct machine *machine);

void storage_checkpoint(struct machine *machine, const struct checkpoint *checkpoint);

/* Faults. A failure of the disk ends the process, and the next one finds the disk repaired. */
void storage_lose_power(struct machine *machine);
void storage_set_held(struct machine *machine, bool held);
void storage_fail_flush(struct storage *storage);
void storage_fill(struct storage *storage);
void storage_fail_call(struct storage *storage, uint64_t countdown);
void storage_crash_in_call(struct storage *storage, uint64_t countdown);
void storage_repair(struct storage *storage);

/* Lasting faults. Each call also applies to the flush or the checkpoint that is under way. */
void storage_set_slow_flush(struct machine *machine, micros duration);
void storage_set_checkpoint_fault(struct machine *machine, enum checkpoint_fault fault);

/* Makes the spare directory a snapshot of the node's own. The node may be running. */
void storage_copy_directory(struct machine *machine);

void storage_empty_spare(struct machine *machine);

/* The node's directory and the spare one change places. The node is not running. */
void storage_exchange_directories(struct storage *storage);
