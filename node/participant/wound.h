/* What a failure does to a participant's parts. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/buffer.h"

struct participant;

/* [down N] (Silberschatz, section 3.1), for each of `down`: appends to `wounds` the txn_id of each
 * prepared part in In-Out[N]. If this node is one of them, that is every prepared part (section
 * 3.3). Migrating parts that are still active are simply rolled back. */
void wound_after_down(struct participant *participant, node_set down, struct buffer *wounds);

/* Messages may have been lost, so each active part that involves `peer` gives up. A prepared one
 * waits for its owner's kill, or for [down]; but one that was forwarded to `peer` is killed. */
void wound_after_broken_link(struct participant *participant, node_id peer);

/* With copies: the epoch has ended, so each active part gives up. */
void wound_after_epoch(struct participant *participant);

/* The members wound everything that involves this node, and it will not hear their aborts. */
void wound_after_leaving_view(struct participant *participant);

/* Each answers the owners that would otherwise wait: for a decision, and for a flush. */
void wound_while_cut_off(struct participant *participant);
void wound_while_disk_hangs(struct participant *participant);

/* Ends the parts of transactions that have ended at their owners. */
void wound_orphans(struct participant *participant);
