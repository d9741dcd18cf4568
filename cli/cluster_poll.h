/* Where a cluster's nodes are, and what each says of itself. */
#pragma once

#include "cli/command.h"
#include "cli/info.h"
#include "cli/node_conn.h"
#include "common/config/config.h"

/* How the user named the cluster. What was not given is 0 or NULL. */
struct cluster_poll_target {
    const char *host;
    uint64_t port;
    const char *config;
    bool tls;
    struct config_tls tls_files;
};

/* Entries for a table of options. */
// clang-format off
#define CLUSTER_POLL_OPTIONS(target)                                                                     \
    {"host", "HOST", "any node of the cluster (127.0.0.1)", .text = &(target)->host},              \
    {"port", "PORT", "its client port (7400)", .number = &(target)->port, 1, UINT16_MAX},          \
    {"config", "FILE", "find the nodes in this troth.conf instead", .text = &(target)->config},     \
    {"tls", NULL, "connect with TLS, as the next three imply", .flag = &(target)->tls},            \
    {"cacert", "FILE", "the authorities to trust (the system's)",                                  \
     .text = &(target)->tls_files.ca_file},                                                        \
    CLUSTER_POLL_CERTIFICATE_OPTIONS(target)
#define CLUSTER_POLL_CERTIFICATE_OPTIONS(target)                                                         \
    {"cert", "FILE", "a client certificate, if the nodes demand one",                              \
     .text = &(target)->tls_files.cert_file},                                                      \
    {"key", "FILE", "its private key", .text = &(target)->tls_files.key_file}
// clang-format on

struct cluster_poll {
    unsigned count;
    node_id entry; /* the node that the user named; n1 with --config */
    struct address addresses[MAX_NODES];
    struct node_conn_options access;
    struct arena arena;

    /* From the last cluster_poll_run: each node's INFO, or NULL and the reason. */
    json_t *infos[MAX_NODES];
    struct error errors[MAX_NODES];
};

/* Finds the nodes, by asking one or by reading the configuration. The password is TROTH_PASSWORD,
 * or else the configuration's. After COMMAND_OK, call cluster_poll_close. */
enum command_status cluster_poll_open(struct cluster_poll *cluster,
                                      const struct cluster_poll_target *target, micros timeout,
                                      struct error *error);

/* The same for a configuration that has been read, with its password. Of `target`, only the TLS
 * options count. */
bool cluster_poll_open_config(struct cluster_poll *cluster, const struct config *config,
                              const struct cluster_poll_target *target, micros timeout,
                              struct error *error);

void cluster_poll_close(struct cluster_poll *cluster);

/* Asks all nodes at once, so that it takes at most one timeout however many are silent. */
void cluster_poll_run(struct cluster_poll *cluster);

/* The INFO with the newest view, or NULL if no node answered. */
const json_t *cluster_poll_newest(const struct cluster_poll *cluster);

/* The nodes that are up, and members of the newest view. */
node_set cluster_poll_up(const struct cluster_poll *cluster);

/* The sum of a field over the nodes that answered. */
uint64_t cluster_poll_sum(const struct cluster_poll *cluster, const char *field);
