/* Runs a node as a process: recovers it, serves until SIGTERM or SIGINT, and stops it. This folder
 * does all the I/O for the core (node/node.h), on one libuv loop and a few worker threads. */
#pragma once

#include "common/config/cluster_key.h"
#include "common/config/config.h"

/* The exit status for wrong usage or configuration. */
#define IO_EXIT_USAGE 2

struct io_options {
    const struct config *config;
    struct cluster_key key;
    node_id self;
    char *const *plain_command; /* the command line without the two confirmations below */

    /* As in struct node_options. */
    bool accept_data_loss;
    bool force_takeover;
};

/* Logs any failure, and returns the exit status. The caller keeps ownership of `options`. */
int io_run(const struct io_options *options);
