/* Whether a load balancer should send clients to this node. */
#pragma once

struct monitor;

/* NULL if the node is up and serving. Otherwise one line: a word, a colon, and what that means.
 * It lasts until the next call. */
const char *readiness_problem(struct monitor *monitor);
