/* Answering the accesses of a visit that has its locks, and adding the arcs that this makes. */
#pragma once

#include "node/member/admit.h"
#include "node/participant/part.h"

/* Whether the accesses can be answered now. They cannot while they would build on a wipe; nor on a
 * transaction in doubt, if the visit is wary or the node is not serving. One that counts or wipes
 * the node's keys first lets its other writers be decided. */
enum admission read_admit(struct node *node, struct part *part, struct access_list accesses,
                          struct refusal *refusal);

/* Fills in the answers. False if there is more to do in the next turn. */
bool read_accesses(struct node *node, struct part *part, struct access_list accesses);
