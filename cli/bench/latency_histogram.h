/* Percentiles in constant memory, each within 1% of the true value. A zeroed histogram is empty. */
#pragma once

#include <stdint.h>

/* Each power of two is cut into this many buckets, as a number of bits. */
#define LATENCY_HISTOGRAM_BITS 7

struct latency_histogram {
    uint64_t count;
    uint64_t largest;
    uint64_t buckets[(64 - LATENCY_HISTOGRAM_BITS + 1) << LATENCY_HISTOGRAM_BITS];
};

void latency_histogram_add(struct latency_histogram *histogram, uint64_t value);

/* The value that `percent` of the samples do not exceed, rounded up; 0 if there are none. */
uint64_t latency_histogram_percentile(const struct latency_histogram *histogram, unsigned percent);
