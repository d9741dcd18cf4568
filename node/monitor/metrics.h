/* A node's metrics in Prometheus's text format, version 0.0.4 (docs/monitoring.md). */
#pragma once

#include "node/monitor/metrics_snapshot.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* What only the I/O layer knows. */
struct process_stats {
    struct histogram flushes;
    struct histogram checkpoints;
    uint64_t log_bytes;

    uint64_t scrub_passes;
    uint64_t scrub_bytes;
    uint64_t scrub_checked_entries;
    uint64_t scrub_entries;
    micros scrub_ended; /* on the wall clock, or 0 */

    micros started_at; /* on the wall clock */
    micros cpu;
    uint64_t resident_bytes;
    uint64_t open_files;
    uint64_t max_files;
};

/* Appends to `out`. */
void metrics_write(const struct metrics_snapshot *snapshot,
                   const struct process_stats *process_stats, struct buffer *out);
