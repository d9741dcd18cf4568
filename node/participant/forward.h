/* [forward] and [vote]: how a write reaches the other copies of its range
 * (docs/internals/copies.md).
 *
 * A primary forwards each part as it logs it, so a copy gets a range's writes in the primary's
 * order. There the writes become a *forwarded part*. It has no locks and no arcs, since nothing
 * reads it, and the coordinator commits a father before its child. A node may have one for each
 * primary of the transaction, beside its own part. */
#pragma once

#include "common/protocol/record.h"
#include "node/participant/part.h"

/* Sends the writes of a part's record to the copies that must vote on them. */
void forward_send(struct part *part, const struct part_record *record);

void forward_receive(struct participant *participant, const struct forward *forward);

/* A forwarded part is on disk. It votes now, or once the node's checkpoints have caught up. */
void forward_vote(struct part *part);

/* Sends the votes that have waited for a checkpoint. */
void forward_review(struct participant *participant);
