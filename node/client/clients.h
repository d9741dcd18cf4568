/* A node's client connections. The node_client_* events of node/node.h are implemented here. */
#pragma once

#include "node/node.h"

struct clients;

struct clients *clients_create(struct node *node, const struct node_options *options);

/* Frees the sessions, without touching their transactions or calling the I/O layer. */
void clients_destroy(struct clients *clients);

/* Lets each session that has input or an answer go as far as it can. False if none had. */
bool clients_run(struct clients *clients);

/* Ends what has waited too long, such as an idle transaction. Returns the steady time at which it
 * next has something to do. */
micros clients_expire(struct clients *clients);

/* Hands each session's replies to the I/O layer in one write. True if a session can go on at once.
 */
bool clients_flush(struct clients *clients);

struct clients_census {
    size_t connected;
    uint64_t opened; /* since the start, as are the commands */
    uint64_t commands;
};

struct clients_census clients_census(const struct clients *clients);

/* What sessions need from the node, besides node_status and the owner's role. */
struct clients *node_clients(struct node *node);
struct instant node_now(const struct node *node);
