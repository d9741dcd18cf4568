/* With copies, any member may need any other for a commit, so all must reach each other. Heartbeats
 * say whom each node reaches, and the node that proposes a view leaves out one end of each cut.
 *
 * A link between two members counts as cut once either has lacked it for half of `failure-timeout`.
 * A newcomer waits until its links are up, or both ends have lacked them for that long. So a member
 * whose links to several newcomers fail gives way to them. */
#pragma once

#include "common/protocol/ids.h"

struct member;

/* The nodes that this one has not reached for that long. */
node_set full_mesh_long_lost(const struct member *member);

/* Drops as few of `nodes` as it can, until the rest all reach each other. This node stays, and
 * reaches them all. */
node_set full_mesh_trim(const struct member *member, node_set nodes);
