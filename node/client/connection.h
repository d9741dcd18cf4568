/* The commands that greet, test, reset and close a connection. */
#pragma once

#include "node/command/command.h"

command_serve connection_ping;
command_serve connection_echo;
command_serve connection_hello;
command_serve connection_auth;
command_serve connection_select;
command_serve connection_reset;
command_serve connection_quit;
