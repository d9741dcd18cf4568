/* The table of the commands that read or write keys. Any node can run them as part of a program.
 * A new one needs a row here, and its functions in the file of its data type. */
#pragma once

#include "node/command/command.h"

struct command_list data_commands_list(void);

/* Ignores case. NULL if no data command has that name. */
const struct command *data_commands_find(struct slice name);
