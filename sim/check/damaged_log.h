/* Checks the promise that a node with a damaged log refuses to start, or has lost nothing that it
 * reported as durable (docs/failures.md, "Damaged data"). */
#pragma once

struct machine;

/* Damages one sector in a copy of a stopped node's log, and opens the copy as the node would. The
 * node's own disk stays whole, so the run goes on as if the operator had repaired it. */
void damaged_log_check(struct machine *machine);
