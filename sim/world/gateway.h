/* A node's end of a client's connection. */
#pragma once

#include "sim/world/socket.h"

struct machine;

/* What a client connects to. */
struct socket_holder gateway_listener(struct machine *machine);

/* See struct node_io. */
void gateway_write(void *machine, void *client, struct slice bytes);
void gateway_set_reading(void *machine, void *client, bool reading);
void gateway_close(void *machine, void *client);

/* The node has died. */
void gateway_free_all(struct machine *machine);
