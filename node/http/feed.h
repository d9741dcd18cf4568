/* The JSON that the dashboard asks for each second. It holds totals; the page works out rates. */
#pragma once

#include "common/config/config.h"
#include "node/monitor/metrics.h"
#include "node/monitor/scene.h"

/* Appends to `out`. */
void feed_write(const struct config *config, const struct figures *figures,
                const struct vitals *vitals, const struct scene *scene, struct buffer *out);
