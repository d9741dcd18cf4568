/* What the node's core asks of the world outside it. node/io/ implements these calls with libuv,
 * and the simulator has its own. None of them calls back into the core: each result comes later,
 * as one of the events in node/node.h. Slices last only for the call. */
#pragma once

#include "common/log/log.h"
#include "common/protocol/view.h"
#include "common/util/buffer.h"

struct checkpoint;
struct post;
struct xa_request;

struct node_io {
    void *context;

    /* Sends whole messages on the link to a peer, which is up. */
    void (*send)(void *context, node_id peer, struct slice messages);

    /* Closes the link to a silent peer, which the core already counts as down. The I/O layer
     * reports nothing more of that connection, and goes on trying to make a new one. */
    void (*disconnect)(void *context, node_id peer);

    /* Dials the peer address of a node, perhaps this one, as a coordinator would, and hangs up. One
     * is under way at a time for each node, and each ends in node_dial_probed. */
    void (*probe_dial)(void *context, node_id node);

    /* Sends on the link that the coordinator of `epoch` opened; nothing if it is gone. */
    void (*send_coordinator)(void *context, uint64_t epoch, struct slice messages);

    /* Starts a coordinator for `view`, and reports its end with node_coordinator_exited. */
    void (*start_coordinator)(void *context, const struct view *view);

    /* Tells the coordinator that this node started to exit. A stopped one may linger. */
    void (*retire_coordinator)(void *context, uint64_t epoch);

    /* See struct arbiter. One is under way at a time, and each ends in node_arbiter_answered or
     * node_arbiter_failed. Never called under ARBITER_PEERS. */
    void (*arbiter_read)(void *context);
    void (*arbiter_swap)(void *context, uint64_t expected, uint64_t epoch, struct slice view);

    /* log_append. Progress is reported with node_durable. */
    log_index (*append)(void *context, struct slice record);

    /* Writes a checkpoint in the background. It stays valid until node_checkpointed. */
    void (*checkpoint)(void *context, const struct checkpoint *checkpoint);

    /* One is under way at a time for each database, and each ends in node_xa_request_ended. */
    void (*run_xa_request)(void *context, const struct xa_request *request);

    /* `client` is the value given to clients_open. */
    void (*client_write)(void *context, void *client, struct slice bytes);
    void (*client_set_reading)(void *context, void *client, bool reading);

    /* It has given a wrong password, which the operator should hear of. May be NULL. */
    void (*client_refused)(void *context, void *client);

    /* Closes the connection once what was written has gone out. The session no longer exists. */
    void (*client_close)(void *context, void *client);

    /* One is under way at a time for each sink, and each ends in node_posted. */
    void (*post)(void *context, const struct post *post);

    /* Appends the I/O layer's own "name:value\r\n" lines to the Troth section of INFO. */
    void (*describe)(void *context, struct buffer *info);

    /* The node must not go on, for a reason that needs an operator. No effect follows. */
    void (*halt)(void *context, const char *reason);
};
