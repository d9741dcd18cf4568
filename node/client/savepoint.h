/* SAVEPOINT and ROLLBACK TO. Writes are undone in the workspace, and locks by the nodes. */
#pragma once

#include "node/client/table.h"

/* Those of one transaction, which live in its arena. A zeroed one has none. */
struct savepoints {
    struct savepoint *newest;
    struct map by_name; /* the newest of each name */
};

command_serve savepoint_set;
command_serve savepoint_roll_back;

void savepoint_free(struct savepoints *savepoints);
