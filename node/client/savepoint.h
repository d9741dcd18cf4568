/* SAVEPOINT and ROLLBACK TO. Writes are undone in the workspace, and locks by the nodes. */
#pragma once

#include "node/command/command.h"

/* Those of one transaction, which live in its arena. A zeroed one has none. */
struct savepoints {
    struct savepoint *newest;
    struct map by_name; /* the newest of each name */
};

command_serve savepoint_set;
command_serve savepoint_roll_back;

/* Forgets those that are newer than `kept`, which may be NULL. */
void savepoint_drop_after(struct savepoints *savepoints, const struct savepoint *kept);

void savepoint_free(struct savepoints *savepoints);
