/* A member's share of a takeover (Silberschatz, section 3.4): [elected] and [new-coor]. */
#pragma once

#include "common/protocol/message.h"

struct node;

/* Freezes: from here on, older epochs are refused. */
void takeover_receive_elected(struct node *node, const struct view *view);

/* Sends the Kill and OK sets and the report, once the freeze would survive a restart. */
void takeover_report_if_ready(struct node *node);

/* Replaces this node's sets with those that the epoch keeps. */
void takeover_receive_new_coor(struct node *node, const struct decision_snapshot *snapshot);
