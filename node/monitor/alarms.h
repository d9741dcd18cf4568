/* Logs a line when the node is cut off from the coordinator, and another when that ends.
 * node/member/health.h does the same for sickness. Once in each start it also warns if the number
 * of copies is not the configuration's, or is unsafe with the arbiter. */
#pragma once

#include <stdbool.h>

struct monitor;

struct alarms {
    bool cut_off;
    bool has_checked_copies;
};

/* The node calls it in each review. */
void alarms_review(struct monitor *monitor);
