/* All that a node hands to the coordinator process that it starts, on that one's standard input.
 * So no secret shows in a command line, and both use the same settings if troth.conf changes. */
#pragma once

#include "common/net/address_book.h"
#include "common/net/handshake.h"
#include "common/protocol/view.h"

/* A package upgrade replaces troth-coordinator under a node that goes on running, so the two may be
 * of different releases. New arguments must be optional fields, which leave the version alone. */
#define COORDINATOR_ARGS_VERSION 2

struct coordinator_args {
    struct cluster_key key;
    struct handshake_terms terms;
    struct view view;
    unsigned node_count;
    micros failure_timeout;
    struct address peers[MAX_NODES];      /* of the view's members */
    struct address_list known[MAX_NODES]; /* their IP addresses, so that no lookup is needed */
};

/* Encoded, they are shorter than this. */
#define COORDINATOR_ARGS_MAX_BYTES ((size_t)48 * 1024)

void coordinator_args_encode(const struct coordinator_args *args, struct buffer *out);
bool coordinator_args_decode(struct coordinator_args *args, struct slice bytes,
                             struct error *error);
