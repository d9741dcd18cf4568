/* Every command that a client may send: the data commands of node/command/data_commands.h, and the
 * session commands, whose table is here. */
#pragma once

#include "node/command/command.h"

/* These leave out subcommands. */
size_t command_table_count(void);
const struct command *command_table_at(size_t index);

/* Ignores case. NULL for an unknown name. */
const struct command *command_table_find(struct slice name);

/* The command or subcommand that `arguments` name, or NULL. */
const struct command *command_table_resolve(struct arguments arguments);
