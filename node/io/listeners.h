/* The IP addresses that a node listens on, and whether other hosts can reach them. */
#pragma once

#include "common/config/config.h"

struct listeners {
    const struct config_node *configured;
    struct address client;
    struct address peer;
    struct address http; /* with a port of 0 if there is no such listener */
    bool has_warned;
};

/* Blocks while it looks up each distinct name once. `configured` must outlive `listeners`. */
bool listeners_find(struct listeners *listeners, const struct config_node *configured,
                    struct error *error);

/* Takes the IP address of another node. If that is on another host, this warns, once, of each
 * listener whose name resolved to loopback. */
void listeners_check_against_peer(struct listeners *listeners, node_id peer,
                                  const struct address *number);

/* Takes what this node's own `peer` name resolves to. Warns, once, if that is IPv6 while the node
 * listens on IPv4 only. */
void listeners_check_against_own_name(struct listeners *listeners, const struct address *number);
