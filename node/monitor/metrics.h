/* A node's figures in Prometheus's text format, version 0.0.4 (docs/monitoring.md). */
#pragma once

#include "node/monitor/figures.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* What only the host knows. */
struct vitals {
    struct histogram flushes;
    struct histogram checkpoints;
    uint64_t log_bytes;

    micros started_at; /* on the wall clock */
    micros cpu;
    uint64_t resident_bytes;
    uint64_t open_files;
    uint64_t most_files;
};

/* Appends to `out`. */
void metrics_write(const struct figures *figures, const struct vitals *vitals, struct buffer *out);
