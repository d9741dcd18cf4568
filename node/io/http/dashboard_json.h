/* The JSON that the dashboard asks for each second. It holds totals; the page works out rates. */
#pragma once

#include "common/config/config.h"
#include "node/monitor/dashboard_state.h"
#include "node/monitor/metrics.h"

/* Appends to `out`. */
void dashboard_json_write(const struct config *config, const struct metrics_snapshot *snapshot,
                          const struct process_stats *process_stats,
                          const struct dashboard_state *state, struct buffer *out);
