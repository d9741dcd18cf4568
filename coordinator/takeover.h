/* How a new coordinator rebuilds its sets and takes charge (section 3.4).
 * If a member fails meanwhile, the next coordinator starts afresh. */
#pragma once

#include "coordinator/state.h"

/* Step (a): asks the member for its Kill and OK sets, and its report. */
void takeover_send_elected(struct coordinator *coordinator, node_id member);

/* Step (b). After the last report, steps (c) to (e): aborts what was killed, and sends [down]. */
void takeover_receive_report(struct coordinator *coordinator, node_id member,
                             const struct report *report);

/* Step (f). After the last member's wounds, steps (g) and (h): sends [new-coor], and handles the
 * OKs that have waited. */
void takeover_receive_wounds(struct coordinator *coordinator, node_id member,
                             struct txn_list wounds);
