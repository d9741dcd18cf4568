/* One node's share of a backup (docs/internals/protocol.md).
 *
 * The cut is the place of a *marker*, an empty transaction, in the coordinator's order. Every node
 * applies decisions in that order, and a transaction that commits in one phase does so after its
 * fathers. So if each node takes a snapshot as it applies the marker, the snapshots together hold
 * only whole transactions, along with every write that those read.
 *
 * The nodes do not apply it at the same time, and a transaction that commits in one phase has no
 * place in that order. So each node *holds* new writers back from before the marker is sent until
 * it has applied it. Otherwise a client's write could miss the cut on one node, and its next write
 * make it on another. */
#pragma once

#include "common/protocol/message.h"

struct backups;

/* Each takes as much memory as a checkpoint. */
#define BACKUP_CUT_MAX 4

/* HOLD, READ and RELEASE. */
void backup_cut_receive(struct backups *backups, const struct backup_message *message);

/* For each decision that has become stable, just after it is applied. */
void backup_cut_note_decision(struct backups *backups, struct decision decision);

/* Stops holding for a marker that this view may never decide. */
void backup_cut_note_view_change(struct backups *backups);

void backup_cut_note_lost_peer(struct backups *backups, node_id peer);
void backup_cut_free_all(struct backups *backups);
