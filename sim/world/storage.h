/* What a machine stores: the production log on a simulated disk, and the checkpoint store. */
#pragma once

#include "sim/world/memory_store.h"
#include "sim/world/process.h"

struct machine;

struct storage {
    struct disk *disk;
    struct memory_store memory;
    bool failure_planned; /* a failure is planned for this process, or the next, and is not a bug */
    bool held;            /* no flush ends for now */

    /* While the node runs. */
    struct log *log;
    log_index durable;
    bool flushing;
    struct wakeup flush;
    const struct checkpoint *checkpoint;
    struct wakeup checkpoint_step;
};

void storage_init(struct storage *storage, uint64_t seed);
void storage_free(struct storage *storage);

/* Gives the node its checkpoint and its log. On a failure it kills the process. */
bool storage_open(struct machine *machine);

/* The process has died, perhaps in the middle of a flush. */
void storage_close(struct machine *machine);

void storage_flush(struct machine *machine);
void storage_checkpoint(struct machine *machine, const struct checkpoint *checkpoint);

/* Faults. A failure of the disk ends the process, and the next one finds the disk repaired. */
void storage_lose_power(struct machine *machine);
void storage_set_held(struct machine *machine, bool held);
void storage_fail_flush(struct storage *storage);
void storage_fill(struct storage *storage);
void storage_fail_call(struct storage *storage, uint64_t countdown);
void storage_crash_in_call(struct storage *storage, uint64_t countdown);
void storage_repair(struct storage *storage);
