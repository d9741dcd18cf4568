/* What the HTTP port answers to each request (docs/monitoring.md). */
#pragma once

#include "node/node.h"

struct routes {
    struct node *node;
};

struct request {
    const char *method;
    const char *path;
};

/* The caller frees `body`. */
struct response {
    unsigned status;
    const char *type;
    struct buffer body;
};

struct response routes_answer(struct routes *routes, const struct request *request);
