/* Durations, counted in the buckets that Prometheus is shown. A zeroed histogram is empty. */
#pragma once

#include <stddef.h>

#include "common/util/clock.h"

#define HISTOGRAM_BUCKETS 17

struct histogram {
    uint64_t buckets[HISTOGRAM_BUCKETS]; /* each duration is in the first that it fits */
    uint64_t count;
    micros sum;
};

/* The longest duration that fits a bucket. That of the last is NEVER. */
static inline micros histogram_bound(size_t bucket)
{
    static const micros bounds[HISTOGRAM_BUCKETS] = {
        100,    250,    500,    1000,    2500,    5000,    10000,    25000, 50000,
        100000, 250000, 500000, 1000000, 2500000, 5000000, 10000000, NEVER,
    };
    return bounds[bucket];
}

static inline void histogram_add(struct histogram *histogram, micros duration)
{
    size_t bucket = 0;
    while (duration > histogram_bound(bucket))
        bucket++;
    histogram->buckets[bucket]++;
    histogram->count++;
    histogram->sum += duration;
}
