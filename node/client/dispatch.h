/* Routes each request by the state of its session: into the queue of MULTI, into the transaction of
 * BEGIN, or to run on its own. */
#pragma once

#include "node/resp/arguments.h"

struct session;

/* `arguments` is not empty, and took `size` bytes to send. For `sent_before_partial`, see
 * graph_session_is_stale.
 */
void dispatch_request(struct session *session, struct arguments arguments, size_t size,
                      bool sent_before_partial);

/* A request has been refused with the error at `mark` of the session's reply. A transaction that
 * it was part of must not commit without it. */
void dispatch_refused(struct session *session, size_t mark);
