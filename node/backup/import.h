/* The owner's side of a restore: the transactions that node/backup/restore_participant.h describes.
 * Each locks every range in X, as FLUSHALL does, and first checks that the flags are still this
 * restore's. */
#pragma once

#include "node/owner/request.h"

struct backups;
struct import;

/* Each of these three requests gets one answer, perhaps before it returns, as txn_listener
 * describes. One that is `refused` has its reason in `why`. After that, or a failure, every later
 * request gets the same answer. */

/* The cluster must be empty, or its last restore must not have ended. Deletes whatever is left in
 * it. */
struct import *import_begin(struct backups *backups, txn_listener *listener, void *context);

/* The next piece of the backup, which is copied. */
void import_add(struct import *import, struct slice piece);

/* Ends the restore, so that clients are served again. Refused if the backup is incomplete. */
void import_end(struct import *import);

void import_release(struct import *import);

/* Takes the steps that are due. */
void import_review(struct backups *backups);
