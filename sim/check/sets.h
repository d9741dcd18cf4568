/* The paper's sets stay bounded (section 3.5.2), and are empty when nothing is going on. */
#pragma once

#include "sim/world/world.h"

/* False if a running node has a set with more than `bound` entries. Names the first. */
bool sets_within(const struct world *world, size_t bound, struct error *error);

/* The size of the set with this name ("graph", "in-doubt", "commit-set", ...) on a running node.
 * sets_name is NULL past the last. */
const char *sets_name(size_t index);
size_t sets_size(const struct world *world, node_id node, size_t index);
