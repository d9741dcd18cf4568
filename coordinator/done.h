/* [done]: a member reports that an outside database has committed its branch of a transaction.
 * Members keep a Commit entry until all its branches are done, so the report goes on to all. */
#pragma once

#include "coordinator/state.h"

void done_receive(struct coordinator *coordinator, struct done_list done);

/* Broadcasts the reports that are new. They are not urgent, so they go with the next batch, whose
 * flush they share, or with the next heartbeat. */
void done_send(struct coordinator *coordinator);

void done_free(struct coordinator *coordinator);
