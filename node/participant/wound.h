/* What a failure does to the transactions in flight, both those that this node owns and those that
 * it takes part in. */
#pragma once

#include "common/protocol/ids.h"

struct node;

/* [down N] (Silberschatz, section 3.1): wounds the transactions in In-Out[N], for each of `down`.
 * If this node is one of them, that is all it has across nodes (section 3.3). */
void wound_after_down(struct node *node, node_set down);

/* Messages may have been lost, so whatever still awaits one gives up. What is prepared waits for
 * its owner's kill, or for [down]. */
void wound_after_broken_link(struct node *node, node_id peer);

/* The members wound everything that involves this node, and it will not hear their aborts. */
void wound_after_leaving_view(struct node *node);

/* Answers every client that would otherwise wait for a decision. */
void wound_while_cut_off(struct node *node);

/* Answers every client that would otherwise wait for a flush. */
void wound_while_disk_hangs(struct node *node);

/* Ends the parts that their owners have forgotten. */
void wound_orphans(struct node *node);
