/* Whether this node's flushes stay far slower than those of the other members. With copies, every
 * commit waits for them, so one such disk would set the pace of the whole cluster.
 *
 * Time is divided into periods of `failure-timeout`, and each node reports the quickest flush of
 * its last period. So a busy machine, or some slow flushes among quick ones, count for nothing. */
#pragma once

#include <stdbool.h>

#include "common/protocol/ids.h"
#include "common/util/clock.h"

struct member;

struct flush_speed {
    micros period_began;
    bool has_flushed; /* in this period */
    micros quickest;  /* of this period */
    micros reported;  /* the quickest of the last period that had one */

    unsigned slow_periods; /* in a row */
};

void flush_speed_note_flush(struct member *member);

/* Ends a period if that is due. Returns whether a judgement, of any node, needs this node to time
 * its flushes. */
bool flush_speed_review(struct member *member);

/* It stays so until the node is well clear of the limit, be it a member or on probation. */
bool flush_speed_is_far_slower(const struct member *member);

/* Whether every range that `node` keeps can take writes with just the `others`. */
bool flush_speed_can_spare(const struct member *member, node_id node, node_set others);
