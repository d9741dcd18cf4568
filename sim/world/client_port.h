/* A node's end of a client's connection. */
#pragma once

#include "sim/world/socket.h"

struct machine;

/* What a client connects to. */
struct socket_holder client_port_listener(struct machine *machine);

/* See struct node_io. */
void client_port_write(void *machine, void *client, struct slice bytes);
void client_port_set_reading(void *machine, void *client, bool reading);
void client_port_close(void *machine, void *client);

/* The node has died. */
void client_port_free_all(struct machine *machine);
