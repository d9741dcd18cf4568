/* The clock that never goes back. */
#pragma once

#include <time.h>

#include "common/util/clock.h"

static inline micros monotonic_clock_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (micros)now.tv_sec * SECOND + (micros)now.tv_nsec / 1000;
}

static inline struct timespec monotonic_clock_timespec(micros duration)
{
    return (struct timespec){(time_t)(duration / SECOND), (long)(duration % SECOND) * 1000};
}
