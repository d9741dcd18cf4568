/* One node's share of a backup (docs/internals/protocol.md).
 *
 * The cut is the place of a *marker*, an empty transaction, in the coordinator's order. Every node
 * applies decisions in that order, and a transaction that commits alone does so after its fathers.
 * So what the nodes have committed when each applies the marker is whole transactions, with all
 * that they read.
 *
 * The nodes do not apply it at the same time, and a transaction that commits alone has no place in
 * that order. So each node *holds* new writers back from before the marker is sent until it has
 * applied it. Otherwise a client's write could miss the cut on one node, and its next write make
 * it on another. */
#pragma once

#include "common/protocol/message.h"
#include "common/util/list.h"

struct node;

/* Each takes as much memory as a checkpoint. */
#define BACKUP_CUT_MOST 4

struct backup_cuts {
    struct list holding;
    struct list pinned;
};

/* HOLD, READ and RELEASE. */
void backup_cut_receive(struct node *node, const struct backup_message *message);

/* For each decision that has become stable, just after it is applied. */
void backup_cut_note_decision(struct node *node, struct decision decision);

/* Stops holding for a marker that this view may never decide. */
void backup_cut_review(struct node *node);

void backup_cut_note_lost_peer(struct node *node, node_id peer);
void backup_cut_free_all(struct node *node);
