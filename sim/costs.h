/* What a commit costs in messages, bytes and flushes, as the cluster grows. */
#pragma once

#include "sim/world/world.h"

/* Runs transfers with no faults, on `options->node_count` nodes or else on several sizes of
 * cluster, and prints a table. False if a transfer fails. */
bool costs_print(const struct run_options *options, FILE *out, struct error *failure);
