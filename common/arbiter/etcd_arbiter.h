/* The `etcd` arbiter: two keys in etcd 3.4 or later, reached through its v3 HTTP gateway. */
#pragma once

#include "common/arbiter/arbiter.h"
#include "common/util/clock.h"

/* A string that is not needed is NULL. */
struct etcd_options {
    const char *const *endpoints; /* "http://host:port" or "https://host:port"; tried in turn */
    size_t endpoint_count;
    const char *prefix; /* of the keys, such as "/troth/"; one for each cluster */

    const char *ca_file;          /* PEM; by default the system's authorities */
    const char *certificate_file; /* PEM; a client certificate, with `key_file` */
    const char *key_file;

    const char *user;
    const char *password;

    micros timeout; /* for each request to one endpoint; 0 for the default of two seconds */
};

/* Checks and copies the options, and contacts nobody. Returns NULL if they are unfit.
 * The arbiter's `close` frees it. */
struct arbiter *etcd_arbiter_open(const struct etcd_options *options, struct error *error);
