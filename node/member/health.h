/* Which nodes are sick. A sick node answers heartbeats, but holds the others up.
 *
 * Each node times its own disk, and its heartbeats carry the result. The coordinator adds which
 * members have owed it an answer for `failure-timeout`, whatever the cause: those *lag*. A node
 * wants such members out of the view only if a recent flush of its own has been much quicker. So if
 * all disks are slow together, nobody is dropped.
 *
 * With copies, a member whose flushes stay far slower than the others' (flush_speed.h) is dropped
 * too, and stays out, for as long as its ranges can do without it.
 *
 * A node that was dropped while it ran is on *probation*. It times a flush with each heartbeat, and
 * is eligible again only after it has been well for a pause, which doubles with each drop. A
 * restart ends that, since an operator may have mended the node. */
#pragma once

#include "common/protocol/message.h"
#include "common/util/clock.h"
#include "node/member/flush_speed.h"

struct member;

struct probation {
    unsigned drops;      /* in a row, with no long time in the view between them */
    uint64_t last_since; /* the epoch in which it had joined, before the last drop */
    micros admitted_at;
    micros pause;
    micros well_since;
};

struct health {
    node_set lagging; /* according to the coordinator of the newest view */
    struct probation probation;
    struct flush_speed flush_speed;
    enum sickness_cause announced[MAX_NODES]; /* to the operator */
};

/* What this node's heartbeat says of it. */
struct health_report health_own_report(const struct member *member);

/* Whether a sickness makes other nodes wait. */
static inline bool health_holds_up(enum sickness_cause sickness)
{
    return sickness == SICKNESS_SLOW_LOG || sickness == SICKNESS_SLOW_CHECKPOINT ||
           sickness == SICKNESS_LAGGING;
}

/* The members that this node wants out of the view, because their disks are too slow; and because
 * they lag. */
node_set health_too_slow(const struct member *member);
node_set health_too_far_behind(const struct member *member);

/* Whether this node is well enough to ask for a place in the next view. */
bool health_allows_membership(const struct member *member);

/* Call it before `view` replaces the newest known one. */
void health_note_view(struct member *member, const struct view *view);

/* Times a flush if a judgement needs one, and logs each change in any node's sickness. */
void health_review(struct member *member);

struct diagnosis {
    enum sickness_cause sickness;
    char text[96]; /* a clause about the node: "a flush of its log has taken 2.1 s"; or empty */
};

/* What this node knows of any node, itself too. One that it cannot reach is down, not sick. */
struct diagnosis health_diagnose(const struct member *member, node_id node);

/* The members whose sickness makes others wait. */
node_set health_culprits(const struct member *member);
