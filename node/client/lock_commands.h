/* LOCK, UNLOCK and DETECT. */
#pragma once

#include "node/command/command.h"

command_serve lock_commands_lock;

/* Others may read the keys as soon as their lock is released, so the transaction's writes so far
 * travel with the request, and the nodes install them first. */
command_serve lock_commands_unlock;

command_serve lock_commands_detect;
