/* A member's share of a takeover (Silberschatz, section 3.4). The coordinator's share is in
 * coordinator/takeover.c.
 *
 *     coordinator                member
 *     [elected]        ---->     freezes, and logs the view
 *                      <----     the Kill and OK sets, and [report] with the Commit and Abort sets
 *     [down]           ---->
 *                      <----     [wound], for the transactions in In-Out of those nodes
 *     [new-coor]       ---->     replaces its Commit and Abort sets, and logs them
 *
 * [new-coor] is then acknowledged and made stable like any batch. */
#pragma once

#include "common/protocol/message.h"

struct member;

/* Freezes: from here on, older epochs are refused. */
void takeover_receive_elected(struct member *member, const struct view *view);

/* Sends the Kill and OK sets and the report, once the freeze would survive a restart. */
void takeover_report_if_ready(struct member *member);

/* Answers with every transaction that the subscribers and the OK set wound. A recovering node is
 * itself among the down, and so wounds all that it has across nodes (section 3.3). */
void takeover_receive_down(struct member *member, const struct down *down);

/* Replaces this node's sets with those that the epoch keeps. */
void takeover_receive_new_coor(struct member *member, const struct decision_snapshot *snapshot);
