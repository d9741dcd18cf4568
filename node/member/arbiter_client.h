/* The node's side of the arbiter: requests, and what their answers mean. */
#pragma once

#include "common/protocol/view.h"

struct node;

/* The epoch that a proposal from this node must have. */
uint64_t arbiter_client_next_epoch(const struct node *node);

/* Whether a proposal may have that epoch yet. Under `peers` the number must first be in the log, or
 * after a crash this node could give it to another view. The view itself stays out: a restart would
 * bring it back, although nobody had heard of it. */
bool arbiter_client_log_epoch(struct node *node);

/* Tries to make `view` the current one. If it wins, it arrives through election_learn. */
void arbiter_client_swap(struct node *node, const struct view *view);

/* Reads the arbiter, and says so, if this node has not yet seen its own cluster there, or its last
 * request went unanswered. That read also settles a swap whose answer was lost. */
bool arbiter_client_read_if_needed(struct node *node);
