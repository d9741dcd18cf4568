/* COMMAND and the HELP subcommands: the command table, in the forms that Redis gives its own. */
#pragma once

#include "node/command/command.h"

command_serve command_info_count;
command_serve command_info_list;
command_serve command_info_describe; /* also COMMAND on its own */
command_serve command_info_docs;
command_serve command_info_get_keys;
command_serve command_info_help;
