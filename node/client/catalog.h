/* COMMAND and the HELP subcommands: the command table, in the forms that Redis gives its own. */
#pragma once

#include "node/client/table.h"

command_serve catalog_count;
command_serve catalog_list;
command_serve catalog_info; /* also COMMAND on its own */
command_serve catalog_docs;
command_serve catalog_get_keys;
command_serve catalog_help;
