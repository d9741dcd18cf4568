/* The production implementation of struct node_io: it forwards each call of the core to the part of
 * this folder that carries it out. */
#pragma once

#include "node/io/arbiter_calls.h"
#include "node/io/client_port.h"
#include "node/io/coordinator_process.h"
#include "node/io/http/http_port.h"
#include "node/io/peer_port.h"
#include "node/io/sink_posts.h"
#include "node/io/storage.h"
#include "node/io/xa_workers.h"

struct io_parts {
    struct io_storage storage;
    struct arbiter_calls arbiter_calls;
    struct peer_port peer_port;
    struct client_port client_port;
    struct http_port http_port;
    struct coordinator_processes coordinators;
    struct sink_posts sink_posts;
    struct xa_workers xa_workers;
};

/* The result points to `parts`, which must outlive the node. */
struct node_io node_io_functions(struct io_parts *parts);
