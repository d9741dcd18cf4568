/* [wound T] and [kill T] (section 3.2): abort T unless it is in Commit.
 * The coordinator aborts for no other reason. */
#pragma once

#include "coordinator/state.h"

void wound_receive(struct coordinator *coordinator, txn_id txn);
