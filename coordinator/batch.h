/* Broadcasting decisions, and the stable mark that makes them real (section 3, phase 2). */
#pragma once

#include "coordinator/state.h"

/* Puts a decision in the Commit or Abort set, and in the next batch. */
void batch_add(struct coordinator *coordinator, struct decision decision);

void batch_receive_ack(struct coordinator *coordinator, node_id member, const struct ack *ack);

/* Broadcasts the stable mark if it has moved, then the batch if it holds anything and the last
 * one is stable. The settled mark is not worth a message of its own, unless `eager`. */
void batch_flush(struct coordinator *coordinator, bool eager);
