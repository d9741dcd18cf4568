/* A new cluster's folder: troth.conf, cluster.key and, for hosts beyond loopback, a password. */
#pragma once

#include <stdint.h>

#include "cli/command.h"
#include "common/config/address.h"

enum {
    INIT_DEFAULT_NODES = 3,
    INIT_DEFAULT_PORT = 7400,
    INIT_HIGHEST_PORT = UINT16_MAX - 399, /* a cluster may use ports up to P+399 */
};

/* What is 0 or NULL takes its default. */
struct init_plan {
    uint64_t nodes;
    uint64_t copies;
    uint64_t port;
    const char *arbiter;
    const char *etcd;  /* URLs, with commas */
    const char *hosts; /* one for each node, with commas */
    const char *data_dir;
};

/* Makes the folder if need be, and writes all the files or none. Never overwrites. */
enum command_status init_create(const char *directory, const struct init_plan *plan,
                                struct error *error);

/* Reads a host that has no port, and may be IPv6 without brackets. The caller sets the port. */
bool init_parse_host(struct address *address, struct slice host, struct error *error);
