/* The sinks of the nodes that answered cluster_poll_run. */
#pragma once

#include "cli/cluster_poll.h"

/* An array of objects, for json_decref. */
json_t *sinks_list(const struct cluster_poll *cluster);

/* Prints a table after an empty line, unless there is no sink. */
void sinks_print(const struct cluster_poll *cluster);
