/* Reads and validates troth.conf (docs/configuration.md). A struct config owns everything that it
 * points to. The cores see only its `settings`; the rest is for the I/O layer and the tools. */
#pragma once

#include "common/config/address.h"
#include "common/config/database_url.h"
#include "common/config/settings.h"
#include "common/util/arena.h"

#define CONFIG_FILE "troth.conf"

/* Files in PEM, each NULL if there is none. */
struct config_tls {
    const char *cert_file; /* the holder's certificate, and then those of its issuers */
    const char *key_file;
    const char *ca_file; /* the authorities that may sign the other end's certificate */
};

struct config_node {
    struct address client;
    struct address peer;

    /* Each has a port of 0 if it is not set. */
    struct address client_listen;
    struct address peer_listen;
    struct address http;

    const char *data_dir;
    struct config_tls tls; /* towards clients. Either every node has a certificate, or none has */
};

/* Text that was not given is NULL. */
struct config_etcd {
    const char **endpoints; /* http:// or https://, with no slash at the end */
    size_t endpoint_count;
    const char *prefix;
    const char *ca_file;
    const char *cert_file;
    const char *key_file;
    const char *user;
    const char *password_file;
    const char *password;
};

/* The parts of a sink's configuration that only the I/O layer needs. */
struct config_sink {
    const char *url;     /* http:// or https://; it may hold a password, so it is never shown */
    const char *ca_file; /* or NULL */
    micros timeout;
};

struct config_database {
    struct database_url url; /* with the password, wherever that was given */
    const char *password_file;
};

/* Paths are ready to open: the relative ones have been joined to the file's folder. */
struct config {
    const char *path;
    struct settings settings;
    struct config_node nodes[MAX_NODES];
    const char *key_file; /* for cluster_key_load */
    const char *password_file;
    const char *data_dir; /* NULL if the data lies beside the file */
    const char *arbiter_dir;
    struct config_etcd etcd;
    struct config_sink sinks[MAX_SINKS]; /* in the order of those of `settings` */
    struct config_database *databases;   /* as in the settings */
    struct arena arena;                  /* holds all that the fields point to */
};

/* Reads the file, and the password and graph files that it names. On success, call config_free. */
bool config_load(struct config *config, const char *path, struct error *error);

/* As config_load for a file at `path` that holds `bytes`, but reads no other file. */
bool config_parse(struct config *config, const char *path, struct slice bytes, struct error *error);

void config_free(struct config *config);

/* "file", "etcd" or "peers" */
const char *config_arbiter_name(enum arbiter_kind kind);

/* "detect", "wound-wait", "wait-die" or "no-wait" */
const char *config_deadlock_name(enum deadlock_policy policy);

/* Where clients reach a node. If it listens on every interface, that is its peer address's host. */
struct address config_client_address(const struct config *config, node_id node);

/* Where a node listens: at its `-listen` address if it has one, or else where others reach it. */
const struct address *config_client_listener(const struct config_node *node);
const struct address *config_peer_listener(const struct config_node *node);

/* Refuses a client or HTTP listener beyond loopback in a cluster that has no password. Blocks while
 * it looks a name up. */
bool config_check_listeners(const struct config *config, node_id id, struct error *error);
