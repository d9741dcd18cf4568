/* Tells the operator of conditions that no one event marks: a line when each begins and ends. */
#pragma once

#include <stdbool.h>

#include "common/util/clock.h"

struct monitor;

struct alarms {
    bool disk_hangs;
    bool cut_off;

    bool checkpoint_is_late;
    micros checkpoint_kept_up_at;
    uint64_t checkpoints_done; /* by then */
};

/* Part of each review. */
void alarms_review(struct monitor *monitor);
