/* ENLIST: a branch of the open transaction in an outside database. */
#pragma once

#include "common/config/settings.h"
#include "node/client/table.h"

command_serve enlisting_enlist;

/* Whether a transaction under `scheduler` may have a branch. If not, the reply is RULE. */
bool enlisting_admit(struct session *session, enum scheduler_kind scheduler);
