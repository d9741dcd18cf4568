/* ENLIST: a branch of the open transaction in an outside database. */
#pragma once

#include "common/config/settings.h"
#include "node/command/command.h"

command_serve enlist_command_run;

/* Whether a transaction under `scheduler` may have a branch. If not, the reply is RULE. */
bool enlist_command_admit(struct session *session, enum scheduler_kind scheduler);
