/* Keeping each database in step with the decisions, one errand at a time. An errand goes out when
 * a branch is to be confirmed or finished, after each takeover, and every `sweep-every`. Every
 * node does this, so any one that reaches a database is enough. */
#pragma once

#include "common/util/clock.h"

struct node;

/* Sends the errands that are due. Returns when the next errand or deadline is. */
micros xa_resolver_advance(struct node *node);
