/* The commands that describe the node and the cluster. */
#pragma once

#include "node/command/command.h"

command_serve info_report;
command_serve info_locate;
command_serve info_config_get;
