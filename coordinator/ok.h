/* [OK T] (section 3.2): commit T unless it is in Abort, once all of Before(T) is in Commit. */
#pragma once

#include "coordinator/state.h"

/* An OK that comes during the takeover is kept for ok_resume. */
void ok_receive(struct coordinator *coordinator, const struct ok *message);

/* Handles the OKs that came during the takeover: section 3.4, step (h). */
void ok_resume(struct coordinator *coordinator);

/* Drops the waiting OK of a transaction that has been aborted, if there is one. */
void ok_cancel(struct coordinator *coordinator, txn_id txn);

void ok_free_all(struct coordinator *coordinator);
