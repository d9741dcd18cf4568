/* The production host of a node's core: each function of struct node_host, and the part of the
 * shell that carries it out. */
#pragma once

#include "node/http/http_port.h"
#include "node/shell/arbiter_calls.h"
#include "node/shell/children.h"
#include "node/shell/client_port.h"
#include "node/shell/errands.h"
#include "node/shell/peer_port.h"
#include "node/shell/sink_posts.h"
#include "node/shell/storage.h"

struct host {
    struct storage storage;
    struct arbiter_calls arbiter_calls;
    struct peer_port peer_port;
    struct client_port client_port;
    struct http_port http_port;
    struct children children;
    struct sink_posts sink_posts;
    struct errands errands;
};

struct node_host host_functions(struct host *host);
