/* Who proposes the next view, with which members, and when. election.h has the invariants.
 *
 * Each candidate works out the members that it *wants*: the eligible nodes that it can reach and
 * dial, less the sick ones. Heartbeats carry that set. A view is *broken* if no decision can become
 * stable in it. A candidate proposes if the view is broken or differs from what it wants, and after
 * these waits, each of which has a deadline:
 *
 *   for                                    at most, in failure timeouts
 *   a candidate that goes first            2, once the view is broken; 3 on the smaller side
 *   the usual candidate to catch up        1/2, if this one goes first only by wanting more members
 *   probes, after a takeover has failed    1/2
 *   the larger side of a split             about 3/2 from when it was last heard
 *   members that are starting, or redial   1
 *   more copies to finish catching up      1/50, if only the placement needs a new view
 *
 * The candidate whose members would serve the most ranges goes first, and then the one that wants
 * the most members. Among equals that is the node that runs the coordinator, so that it stays where
 * it is, and then the lowest. */
#pragma once

#include "common/protocol/ids.h"
#include "common/util/clock.h"

struct member;

struct proposal {
    node_set wanted;
    node_set last_working; /* the members of the last view in which this node was up */
    node_set outsiders;    /* eligible nodes outside the view, linked within a failure timeout */

    /* When each condition began, or 0 while it does not hold. */
    micros broken_at;
    micros usual_behind_at; /* the usual candidate does not go first, or lacks a wanted node */
    micros outnumbered_at;  /* it is on the smaller side of a split */
    micros reassign_due_at; /* only the placement needs a new view */
};

/* Works out `wanted`, and proposes that if it is time. `may_swap` is from arbiter_client_review. */
void proposal_review(struct member *member, bool may_swap);
