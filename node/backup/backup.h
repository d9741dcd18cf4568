/* The owner's side of a backup: it has every primary hold back new writers, commits the marker, and
 * then fetches each one's snapshot, page by page (node/backup/backup_cut.h). */
#pragma once

#include "node/owner/request.h"

struct backup;
struct backups;

/* Each of these two requests gets one answer, perhaps before it returns, as txn_listener describes.
 * After a failure every later request gets the same one. */

/* Success means that every primary has pinned its snapshot. */
struct backup *backup_begin(struct backups *backups, txn_listener *listener, void *context);

/* The reply holds whole items, up to about `bytes` in all. After the last, it is `refused`. */
void backup_read(struct backup *backup, size_t bytes);

/* Frees it, and what the nodes keep for it. */
void backup_release(struct backup *backup);

/* For the steps that go to the owner. */
void backup_receive(struct backups *backups, node_id from, const struct backup_message *message);

/* Ends each backup whose client has asked for nothing within the idle timeout. */
void backup_review(struct backups *backups);

void backup_note_lost_peer(struct backups *backups, node_id peer);
