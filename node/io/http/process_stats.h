/* Reads the statistics of the process and its disk, which the core cannot know. */
#pragma once

#include "node/io/storage.h"
#include "node/monitor/metrics.h"

struct process_stats process_stats_read(const struct io_storage *storage, micros started_at);
