/* LOCK, UNLOCK and DETECT. */
#pragma once

#include "node/client/table.h"

command_serve locking_lock;

/* Others may read what the lock guarded as soon as it goes, so the transaction's writes so far
 * travel with the request, and the nodes install them first. */
command_serve locking_unlock;

command_serve locking_detect;
