/* LOCK, UNLOCK and DETECT. */
#pragma once

#include "node/command/command.h"

command_serve lock_commands_lock;

/* Others may read what the lock guarded as soon as it goes, so the transaction's writes so far
 * travel with the request, and the nodes install them first. */
command_serve lock_commands_unlock;

command_serve lock_commands_detect;
