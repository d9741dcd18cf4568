/* The owner sends a transaction to its participants: the requests of node/owner/owner.h, up to the
 * last statement. */
#pragma once

#include "common/protocol/message.h"

struct node;

void migrate_receive_result(struct node *node, node_id from, const struct visit_result *found);
void migrate_receive_failed(struct node *node, const struct failed *failed);

/* Tries again to admit the requests that had to wait, and the reruns. */
void migrate_retry_parked(struct node *node);
