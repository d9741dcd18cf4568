/* Answering the accesses of a visit that has its locks, and adding the arcs that this makes. */
#pragma once

#include "node/member/admit.h"
#include "node/participant/part.h"

/* Whether the accesses can be answered now. They wait for the outcome of
 *
 *   - any FLUSHALL;
 *   - a writer in doubt, if the visit makes no dirty reads, or the node is not serving;
 *   - every other writer, if they count or delete all the node's keys. */
enum admission read_admit(struct part *part, struct access_list accesses, struct refusal *refusal);

/* Fills in the answers. False if there is more to do in a later turn. */
bool read_accesses(struct part *part, struct access_list accesses);
