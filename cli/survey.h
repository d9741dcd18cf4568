/* Where a cluster's nodes are, and what each says of itself. */
#pragma once

#include "cli/command.h"
#include "cli/info.h"
#include "cli/remote.h"
#include "common/config/config.h"

/* How the user named the cluster. What was not given is 0 or NULL. */
struct survey_target {
    const char *host;
    uint64_t port;
    const char *config;
    bool tls;
    struct config_tls tls_files;
};

/* Entries for a table of options. */
// clang-format off
#define SURVEY_OPTIONS(target)                                                                     \
    {"host", "HOST", "any node of the cluster (127.0.0.1)", .text = &(target)->host},              \
    {"port", "PORT", "its client port (7400)", .number = &(target)->port, 1, UINT16_MAX},          \
    {"config", "FILE", "find the nodes in this troth.conf instead", .text = &(target)->config},     \
    {"tls", NULL, "connect with TLS, as the next three imply", .flag = &(target)->tls},            \
    {"cacert", "FILE", "the authorities to trust (the system's)",                                  \
     .text = &(target)->tls_files.ca_file},                                                        \
    SURVEY_CERTIFICATE_OPTIONS(target)
#define SURVEY_CERTIFICATE_OPTIONS(target)                                                         \
    {"cert", "FILE", "a client certificate, if the nodes demand one",                              \
     .text = &(target)->tls_files.cert_file},                                                      \
    {"key", "FILE", "its private key", .text = &(target)->tls_files.key_file}
// clang-format on

struct survey {
    unsigned count;
    node_id entry; /* the node that the user named; n1 with --config */
    struct address addresses[MAX_NODES];
    struct remote_access access;
    struct arena arena;

    /* From the last survey_ask: each node's INFO, or NULL and the reason. */
    json_t *infos[MAX_NODES];
    struct error problems[MAX_NODES];
};

/* Finds the nodes, by asking one or by reading the configuration. The password is TROTH_PASSWORD,
 * or else the configuration's. After COMMAND_OK, call survey_close. */
enum command_status survey_open(struct survey *survey, const struct survey_target *target,
                                micros timeout, struct error *error);

/* The same for a configuration that has been read, with its password. Of `target`, only the TLS
 * options count. */
bool survey_open_config(struct survey *survey, const struct config *config,
                        const struct survey_target *target, micros timeout, struct error *error);

void survey_close(struct survey *survey);

/* Asks all nodes at once, so that the silent ones cost one timeout between them. */
void survey_ask(struct survey *survey);

/* The INFO with the newest view, or NULL if no node answered. */
const json_t *survey_newest(const struct survey *survey);

/* The nodes that are up, and members of the newest view. */
node_set survey_healthy(const struct survey *survey);

/* The sum of a field over the nodes that answered. */
uint64_t survey_sum(const struct survey *survey, const char *field);
