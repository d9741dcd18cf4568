/* The owner's side of a restore: the transactions that node/backup/restore_participant.h describes.
 * Each has every node to itself, as FLUSHALL does, and first checks that the flag is still this
 * restore's.
 */
#pragma once

#include "node/owner/request.h"

struct backups;
struct import;

/* Each of these three requests gets one answer, perhaps before it returns, under the terms of
 * txn_listener. One that is `refused` has its reason in `why`. After that, or a failure, every
 * later request gets the same answer. */

/* Takes a cluster that is empty, or whose last restore has not ended, and leaves nothing in it. */
struct import *import_begin(struct backups *backups, txn_listener *listener, void *context);

/* The next piece of the backup, which is copied. */
void import_add(struct import *import, struct slice piece);

/* Opens the cluster, if the backup has come whole. */
void import_end(struct import *import);

void import_release(struct import *import);

/* Takes the steps that are due. */
void import_review(struct backups *backups);
