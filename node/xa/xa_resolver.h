/* Keeps each database in step with the decisions, one request at a time (xa_request.h). A request
 * goes out when a branch is to be confirmed or finished, after each takeover, and every
 * `sweep-every`. Every node does this, so any one that reaches a database is enough. */
#pragma once

#include "common/util/clock.h"
#include "node/xa/xa_request.h"

struct xa;

/* Sends the requests that are due. Returns the steady time of the next request or deadline. */
micros xa_resolver_advance(struct xa *xa);

void xa_resolver_note_result(struct xa *xa, size_t database, const struct xa_result *result);
