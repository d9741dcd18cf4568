/* Logs a line when the node is cut off from the coordinator, and another when that ends.
 * node/member/health.h does the same for sickness. */
#pragma once

#include <stdbool.h>

struct monitor;

struct alarms {
    bool cut_off;
};

/* The node calls it in each review. */
void alarms_review(struct monitor *monitor);
