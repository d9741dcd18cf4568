/* Checks the permissions of the files that hold a node's keys and passwords. */
#pragma once

#include "common/config/config.h"

/* Logs a warning for each such file that every user of the machine may read. */
void secret_file_check(const struct config *config, node_id self);
