/* The secret that a cluster's links are sealed with: a file of 64 hexadecimal digits. */
#pragma once

#include "common/util/problem.h"

#define CLUSTER_KEY_FILE "cluster.key"

struct cluster_key {
    unsigned char bytes[32];
};

bool cluster_key_load(struct cluster_key *key, const char *path, struct problem *problem);

/* Writes a new random key that only its owner may read. Fails if `path` exists. */
bool cluster_key_generate(const char *path, struct problem *problem);
