/* How a new coordinator rebuilds its sets and takes charge (section 3.4).
 * If a member fails meanwhile, the next coordinator starts afresh. */
#pragma once

#include "coordinator/state.h"

/* Step (a). */
void takeover_greet(struct coordinator *coordinator, node_id member);

/* Step (b); after the last report, steps (c) to (e). */
void takeover_receive_report(struct coordinator *coordinator, node_id member,
                             const struct report *report);

/* Step (f); after the last member's wounds, steps (g) and (h). */
void takeover_receive_wounds(struct coordinator *coordinator, node_id member,
                             struct txn_list wounds);
