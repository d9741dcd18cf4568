/* Calls to etcd's v3 HTTP gateway: endpoints, TLS and logging in. */
#pragma once

#include <jansson.h>

#include "common/arbiter/etcd_arbiter.h"

struct etcd_gateway;

/* As etcd_arbiter_open. */
struct etcd_gateway *etcd_gateway_open(const struct etcd_options *options, struct error *error);

void etcd_gateway_close(struct etcd_gateway *gateway);

/* Posts `request` to `path` at one endpoint after another, starting with the last that answered.
 * It must be safe to repeat. Returns the answer, which the caller releases, or NULL. */
json_t *etcd_gateway_call(struct etcd_gateway *gateway, const char *path, const json_t *request,
                          struct error *error);
