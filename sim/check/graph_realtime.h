/* How far the graph scheduler's serial order may differ from real time.
 *
 * A later transaction can come before an earlier one only by way of one that locks something after
 * it has unlocked something else. So at a moment when none is between those two steps, all that
 * have returned precede all that are yet to be called. */
#pragma once

#include "sim/check/client_history.h"

/* Moves each return on to the next such moment, so that the search for a serial order demands no
 * more than that. */
void graph_realtime_relax(struct client_history *history);
