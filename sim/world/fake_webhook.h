/* The HTTP server at the other end of the sinks. It may refuse an entry, be slow, or take an entry
 * and lose its answer. */
#pragma once

#include "node/node.h"
#include "sim/world/process.h"

enum {
    MAX_FAKE_SINKS = 3
};

/* The node that posts, and the newest epoch that it knows. */
struct poster {
    node_id node;
    uint64_t epoch;
};

struct fake_webhook {
    void (*take)(void *context, const struct post *post, struct poster poster);
    void *context;
    unsigned failure_percent;
};

/* One sink's request, at its machine. */
struct pending_post {
    struct wakeup done;
    size_t sink;
    const char *failure;
};

/* As `post` of struct node_io, whose context is a machine. */
void fake_webhook_post(void *context, const struct post *post);
