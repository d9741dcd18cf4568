/* A look at the files in which a node finds secrets. */
#pragma once

#include "common/config/config.h"

/* Logs a warning for each that every user may read. */
void secret_file_check(const struct config *config, node_id self);
