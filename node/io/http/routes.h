/* What the HTTP port answers to each request (docs/monitoring.md). */
#pragma once

#include "common/config/config.h"
#include "node/node.h"

struct io_storage;

/* All of these outlive the port. */
struct routes {
    const struct config *config;
    node_id self;
    struct node *node;
    const struct io_storage *storage;
    micros started_at; /* on the wall clock */
};

/* Headers that were not sent are NULL. */
struct http_request {
    const char *method;
    const char *path;
    const char *host;
    const char *authorization;
};

/* The caller frees `body`. */
struct http_response {
    unsigned status;
    const char *type;
    struct buffer body;
};

struct http_response routes_answer(const struct routes *routes, const struct http_request *request);
