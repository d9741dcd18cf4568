/* BACKUP and IMPORT, the commands behind `troth backup` and `troth restore`. */
#pragma once

#include "node/command/command.h"

/* At most one of the two is under way. It lasts until the next BACKUP BEGIN or IMPORT BEGIN, or the
 * end of the session. */
struct backup_session {
    struct backup *backup;
    struct import *import;
};

command_serve backup_commands_begin_backup;
command_serve backup_commands_read;
command_serve backup_commands_begin_import;
command_serve backup_commands_add;
command_serve backup_commands_end_import;

/* Gives up both. */
void backup_commands_drop(struct session *session);
