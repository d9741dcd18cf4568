/* The cores' messages on a socket. They pass one at a time whenever someone is looking, so that
 * the trace can show each, and a fault can strike between any two. */
#pragma once

#include "sim/world/socket.h"

void wire_send(struct socket *socket, struct slice messages);

/* Hands whole messages to a core. False if the core finds them malformed. */
typedef bool wire_consumer(struct socket *socket, struct slice messages);

void wire_receive(struct socket *socket, struct slice messages, wire_consumer *consume);
