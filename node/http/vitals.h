/* Reads the figures that a node's core cannot know. */
#pragma once

#include "node/monitor/metrics.h"
#include "node/shell/storage.h"

struct vitals vitals_read(const struct storage *storage, micros started_at);
