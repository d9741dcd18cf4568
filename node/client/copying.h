/* BACKUP and IMPORT, the commands behind `troth backup` and `troth restore`. */
#pragma once

#include "node/client/table.h"

/* A zeroed one has neither. Each lasts until the next of its kind, or the end of the session. */
struct copying {
    struct backup *backup;
    struct import *import;
};

command_serve copying_begin_backup;
command_serve copying_read;
command_serve copying_begin_import;
command_serve copying_add;
command_serve copying_end_import;

/* Gives up both. */
void copying_drop(struct session *session);
