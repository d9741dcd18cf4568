/* A progress bar on standard error, if that is a terminal. */
#pragma once

#include <stdbool.h>

#include "common/util/clock.h"

/* A zeroed one shows nothing. */
struct progress {
    const char *label;
    uint64_t total; /* 0 if it is not known */
    bool visible;
    micros next_at;
};

struct progress progress_start(const char *label, uint64_t total);

/* `done` counts towards the total, and `bytes` is shown beside the bar. */
void progress_show(struct progress *progress, uint64_t done, uint64_t bytes);

/* Clears the line. */
void progress_end(struct progress *progress);

struct progress_size {
    char text[24];
};

/* "512 bytes", "1.5 MiB" */
struct progress_size progress_size(uint64_t bytes);
