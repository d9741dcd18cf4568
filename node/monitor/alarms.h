/* Logs a line when a lasting problem begins, and another when it ends. */
#pragma once

#include <stdbool.h>

#include "common/util/clock.h"

struct monitor;

struct alarms {
    bool disk_hangs;
    bool cut_off;

    bool checkpoint_is_late;
    micros checkpoint_kept_up_at; /* when writers last did not wait, or a checkpoint ended */
    uint64_t checkpoints_done;    /* how many had ended by then */
};

/* Checks for those problems. The node calls it in each review. */
void alarms_review(struct monitor *monitor);
