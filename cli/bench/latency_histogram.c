#include "cli/bench/latency_histogram.h"

#include <stddef.h>

/* A bucket is numbered by how many low bits its values drop, and then by the bits that remain. */
static size_t bucket_of(uint64_t value)
{
    int width = 64 - __builtin_clzll(value | 1);
    int dropped = width > LATENCY_HISTOGRAM_BITS + 1 ? width - LATENCY_HISTOGRAM_BITS - 1 : 0;
    return ((size_t)dropped << LATENCY_HISTOGRAM_BITS) + (value >> dropped);
}

static uint64_t top_of(size_t bucket)
{
    size_t dropped = bucket >> LATENCY_HISTOGRAM_BITS ? (bucket >> LATENCY_HISTOGRAM_BITS) - 1 : 0;
    uint64_t kept = bucket - (dropped << LATENCY_HISTOGRAM_BITS);
    return ((kept + 1) << dropped) - 1;
}

void latency_histogram_add(struct latency_histogram *histogram, uint64_t value)
{
    histogram->buckets[bucket_of(value)]++;
    histogram->count++;
    if (value > histogram->largest)
        histogram->largest = value;
}

uint64_t latency_histogram_percentile(const struct latency_histogram *histogram, unsigned percent)
{
    uint64_t rank = (histogram->count * percent + 99) / 100;
    size_t bucket = 0;
    for (uint64_t seen = histogram->buckets[0]; seen < rank;)
        seen += histogram->buckets[++bucket];
    return top_of(bucket) < histogram->largest ? top_of(bucket) : histogram->largest;
}
