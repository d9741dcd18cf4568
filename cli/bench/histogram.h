/* Percentiles in constant memory, each within 1% of the true value. A zeroed histogram is empty. */
#pragma once

#include <stdint.h>

/* Each power of two is cut into this many buckets, as a number of bits. */
#define HISTOGRAM_BITS 7

struct histogram {
    uint64_t count;
    uint64_t largest;
    uint64_t buckets[(64 - HISTOGRAM_BITS + 1) << HISTOGRAM_BITS];
};

void histogram_add(struct histogram *histogram, uint64_t value);

/* The value that `percent` of the samples do not exceed, rounded up; 0 if there are none. */
uint64_t histogram_percentile(const struct histogram *histogram, unsigned percent);
