/* The keys of troth.conf: one table, and a reader for each value. For config.c alone. */
#pragma once

#include "common/config/config.h"

enum config_section {
    CONFIG_CLUSTER,
    CONFIG_NODE,
    CONFIG_KEYSPACE,
    CONFIG_SINK,
    CONFIG_DATABASE,
};

/* The structs that the current section's values are stored in. */
struct config_target {
    struct config *config;
    struct slice folder;       /* of the file: empty, or with its last slash */
    struct config_node *node;  /* in a [node] */
    struct config_tls *tls;    /* in [cluster] or a [node] */
    struct keyspace *keyspace; /* in a [keyspace] */

    /* In a [database]. */
    struct database_settings *database;
    struct config_database *server;

    /* In a [sink]. */
    struct sink_settings *sink;
    struct config_sink *sink_config;
};

struct config_key {
    enum config_section section;
    const char *name;

    /* Parses and stores a value, which is never empty. */
    bool (*read)(const struct config_target *target, struct slice value, struct error *error);
};

/* Every key's number is below this. */
#define CONFIG_KEYS_MAX 64

/* The key and its number, or NULL. */
const struct config_key *config_keys_find(enum config_section section, const char *name,
                                          size_t *number);

/* Sets the default of every optional key. */
void config_keys_set_defaults(const struct config_target *target);

/* Once every key is read: sets the folders that follow from data-dir. */
void config_keys_set_data_dirs(const struct config_target *target);

/* `path` as seen from the working directory, in the configuration's arena. */
const char *config_keys_path(const struct config_target *target, struct slice path);

/* A copy with a NUL at its end, in the configuration's arena. */
const char *config_keys_text(struct config *config, struct slice text);
