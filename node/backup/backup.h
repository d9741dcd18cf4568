/* The owner's side of a backup: it has every node hold, sends the marker, and then fetches the
 * pages of one snapshot after another (node/backup/backup_cut.h). */
#pragma once

#include "node/owner/owner.h"

struct backup;

/* Each of these two requests gets one answer, perhaps before it returns, under the terms of
 * txn_listener. After a failure every later request gets the same one. */

/* Success means that every node has pinned its snapshot. */
struct backup *backup_begin(struct node *node, txn_listener *listener, void *context);

/* The reply is whole items of about `bytes`, or fewer. It is `refused` after the last. */
void backup_read(struct backup *backup, size_t bytes);

/* Frees it, and what the nodes keep for it. */
void backup_release(struct backup *backup);

/* These three serve this node's snapshots too. The review ends a backup whose client has asked for
 * nothing within the idle timeout. */
void backup_receive(struct node *node, node_id from, const struct backup_message *message);
void backup_review(struct node *node);
void backup_note_lost_peer(struct node *node, node_id peer);
