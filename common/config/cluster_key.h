/* The shared secret that authenticates a cluster's links: a file of 64 hexadecimal digits. */
#pragma once

#include "common/config/secret_file.h"

#define CLUSTER_KEY_FILE "cluster.key"

struct cluster_key {
    unsigned char bytes[SECRET_FILE_RANDOM_BYTES];
};

bool cluster_key_load(struct cluster_key *key, const char *path, struct error *error);
