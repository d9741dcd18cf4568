/* Broadcasts decisions in numbered batches (section 3, phase 2).
 *
 * A batch is stable once every member has it on disk. Members act on a decision only when the
 * stable mark covers its batch. The settled mark follows: no member will ask again about a decision
 * up to there, so the sets can be trimmed. */
#pragma once

#include "coordinator/state.h"

/* Puts a decision in the Commit or Abort set, and in the next batch. */
void batch_add(struct coordinator *coordinator, struct decision decision);

void batch_receive_ack(struct coordinator *coordinator, node_id member, const struct ack *ack);

/* Broadcasts the stable mark if it has moved, then the batch if it holds anything and the last
 * one is stable. A change of the settled mark alone waits until a heartbeat is due. */
void batch_send_due(struct coordinator *coordinator, bool heartbeat_is_due);

/* The members that have not stored the last batch that was sent. */
node_set batch_unacknowledged(const struct coordinator *coordinator);
