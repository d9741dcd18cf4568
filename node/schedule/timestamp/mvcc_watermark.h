/* What owners tell each other of the timestamps of their open transactions. It has two uses:
 *
 *   - A snapshot takes a timestamp just before the cluster's oldest open writer, so that its reads
 *     make no writer too late.
 *   - Old versions are freed once no open transaction can need them.
 *
 * Neither is a matter of safety: if a report is missing or wrong, some transaction is told RETRY.
 */
#pragma once

#include "common/util/list.h"
#include "node/runtime/runtime.h"

/* Set the first two fields and zero the rest. */
struct mvcc_watermark {
    struct runtime *runtime;
    const node_set *reachable;

    struct watermarks of[MAX_NODES]; /* the latest report of each node, this one too */
    uint64_t needed_from;            /* no reachable node needs a version older than this */

    /* This node's own transactions, as struct open_timestamp. */
    struct list open;
    struct list writers; /* those that may write under `multiversion`, the oldest first */

    /* For the snapshots that wait to be placed. */
    bool snapshot_waits;
    uint64_t asked; /* the highest time that the others were asked to promise */
    micros asked_at;
};

/* The timestamp of one open transaction. */
struct open_timestamp {
    uint64_t time; /* or 0 */
    struct list_link in_open;
    struct list_link in_writers;
};

/* Counts a timestamp in this node's reports, until the second is called. */
void mvcc_watermark_open(struct mvcc_watermark *watermark, struct open_timestamp *timestamp);
void mvcc_watermark_close(struct open_timestamp *timestamp);

/* Before a writer's first access. It gets a later timestamp if a snapshot has been placed after its
 * own. */
void mvcc_watermark_place_writer(struct mvcc_watermark *watermark,
                                 struct open_timestamp *timestamp);

/* Before a snapshot's first access: moves its timestamp back to the oldest open writer, but not as
 * far as `must_see`. False if it must wait for reports; there will then be a review. */
bool mvcc_watermark_place_snapshot(struct mvcc_watermark *watermark,
                                   struct open_timestamp *timestamp, uint64_t must_see);

/* Sends this node's report to the others. */
void mvcc_watermark_report(struct mvcc_watermark *watermark);

void mvcc_watermark_receive(struct mvcc_watermark *watermark, node_id from,
                            const struct watermarks *report);
