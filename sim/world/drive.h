/* What a machine stores: the production log on a simulated disk, and the base. */
#pragma once

#include "sim/world/memory_store.h"
#include "sim/world/process.h"

struct machine;

struct drive {
    struct disk *disk;
    struct memory_store memory;
    bool sabotaged; /* a failure is planned for this process, or the next, and is not a bug */
    bool held;      /* no flush ends for now */

    /* While the node runs. */
    struct log *log;
    log_index durable;
    bool flushing;
    struct wakeup flush;
    const struct checkpoint *checkpoint;
    struct wakeup checkpoint_step;
};

void drive_init(struct drive *drive, uint64_t seed);
void drive_free(struct drive *drive);

/* Gives the node its checkpoint and its log. On a failure it kills the process. */
bool drive_open(struct machine *machine);

/* The process has died, perhaps in the middle of a flush. */
void drive_close(struct machine *machine);

void drive_flush(struct machine *machine);
void drive_checkpoint(struct machine *machine, const struct checkpoint *checkpoint);

/* Faults. A failure of the disk ends the process, and the next one finds the disk mended. */
void drive_lose_power(struct machine *machine);
void drive_set_held(struct machine *machine, bool held);
void drive_fail_flush(struct drive *drive);
void drive_fill(struct drive *drive);
void drive_fail_call(struct drive *drive, uint64_t countdown);
void drive_crash_in_call(struct drive *drive, uint64_t countdown);
void drive_mend(struct drive *drive);
