/* [done]: a member has found that a branch of a committed transaction is finished. A Commit entry
 * may go only after that, so every member must hear of it. */
#pragma once

#include "coordinator/state.h"

void done_receive(struct coordinator *coordinator, struct done_list done);

/* Broadcasts what has gathered. Nothing waits for it, so it can share the flush of a batch. */
void done_flush(struct coordinator *coordinator);

void done_free(struct coordinator *coordinator);
