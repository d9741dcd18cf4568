/* A listener's address: a host name or IP address, and a port. */
#pragma once

#include <stdint.h>

#include "common/util/error.h"
#include "common/util/slice.h"

#define ADDRESS_HOST_BYTES 256

struct address {
    char host[ADDRESS_HOST_BYTES]; /* in lower case; IPv6 without its brackets */
    uint16_t port;
};

/* "host:port", "[::1]:port", or a port alone, which means 127.0.0.1. */
bool address_parse(struct address *address, struct slice text, struct error *error);

bool address_equal(const struct address *a, const struct address *b);

/* Whether the host is an IPv4 or IPv6 address rather than a name. */
bool address_is_number(const struct address *address);

/* Whether only this machine could reach a listener at this address: the host resolves to loopback
 * addresses only. Blocks while it looks a name up, and is false if that fails. */
bool address_is_loopback(const struct address *address);

/* Whether the host is loopback on every machine: such a number, or "localhost". Never blocks. */
bool address_is_always_loopback(const struct address *address);

struct address_name {
    char text[ADDRESS_HOST_BYTES + sizeof "[]:65535"];
};

/* The form that address_parse reads. */
struct address_name address_name(const struct address *address);
