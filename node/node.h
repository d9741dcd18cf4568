/* The core of troth-node: a state machine with no I/O, no clock and no randomness.
 *
 * The I/O layer (node/io/, or the simulator) drives it in turns:
 *
 *     node_set_time, any number of events, node_end_turn
 *
 * Messages and replies leave only in node_end_turn, at most one write for each peer and client.
 * Just before it and after it, the I/O layer starts a flush of the log if node_wants_flush. The
 * core reaches the outside only through node/runtime/io_calls.h. Slices last only for the call. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/observer.h"
#include "common/store/checkpoint_store.h"
#include "common/util/hash.h"
#include "node/client/clients.h"
#include "node/monitor/status.h"
#include "node/runtime/io_calls.h"
#include "node/sink/post.h"
#include "node/xa/xa_request.h"

struct node;

struct node_options {
    const struct settings *settings; /* outlives the node, as does `checkpoint_store` */
    node_id self;
    feature_set features; /* those of its release */
    struct checkpoint_store *checkpoint_store;
    struct node_io io;
    struct observer observer;

    /* Random, and fresh at each start. */
    struct hash_key hash_key;
    uint64_t entropy;

    /* Its damaged files were set aside. So a cluster exists, and it must not help to found one. */
    bool awaits_rebuild;

    /* An operator's confirmations. */
    bool accept_data_loss; /* join although this node's data is gone, or has forked */
    bool force_takeover;   /* go on from this node's log although others may know more */
};

/* Starting: create, restore if there is a checkpoint, replay the log after it, start.
 * Before node_start the core calls no I/O function. */
struct node *node_create(const struct node_options *options);
bool node_restore(struct node *node, struct slice state, struct error *error);
bool node_replay(struct node *node, struct slice record, struct error *error);
void node_start(struct node *node, struct instant now);

/* Before a clean stop, in a cluster with copies: the node lets its clients' transactions end,
 * starts no new ones, and has the others take over its ranges. Drive it until node_has_left, which
 * is at most two failure timeouts later, and at once if there is nobody to take over. */
void node_leave(struct node *node);
bool node_has_left(const struct node *node);

/* Before a clean stop: appends the records that would otherwise wait for a later one. */
void node_stop(struct node *node);

/* Frees everything, sessions too, and calls no I/O function. No checkpoint may be running. */
void node_destroy(struct node *node);

void node_set_time(struct node *node, struct instant now);

/* Does the work that the events have made possible, and sends its results. Returns the steady
 * time at which the next turn is due if nothing else happens; that may be now. */
micros node_end_turn(struct node *node);

/* False while all that is not yet durable can share the flush of the coordinator's next batch. */
bool node_wants_flush(const struct node *node);

/* Links between nodes. Up and down alternate. The end that dials reports a link up only after the
 * other end has given up every older connection between the two. */
void node_peer_up(struct node *node, node_id peer);
void node_peer_down(struct node *node, node_id peer);

/* Whole messages, or none as a sign of life while a long one arrives. False if they are
 * malformed: the I/O layer then closes the link, and reports that. */
bool node_peer_receive(struct node *node, node_id peer, struct slice messages);

/* `failure` is NULL if the dial succeeded, and otherwise one printable line. */
void node_dial_probed(struct node *node, node_id peer, const char *failure);

/* Links from coordinators, each of which opens one link to each member, once. */
bool node_coordinator_receive(struct node *node, uint64_t epoch, struct slice messages);
void node_coordinator_down(struct node *node, uint64_t epoch);
void node_coordinator_exited(struct node *node, uint64_t epoch);

void node_arbiter_answered(struct node *node, struct slice current);
void node_arbiter_failed(struct node *node, const char *why);

void node_xa_request_ended(struct node *node, size_t database, const struct xa_result *result);

void node_durable(struct node *node, log_index index);
void node_checkpointed(struct node *node);

/* `failure` is NULL if the receiver has accepted the entry, and otherwise one printable line. */
void node_posted(struct node *node, size_t sink, const char *failure);

/* For the events of clients, which are in node/client/clients.h. */
struct clients *node_clients(struct node *node);

/* For the functions of node/monitor/. It lasts as long as the node. */
struct monitor *node_monitor(struct node *node);

struct node_status node_status(const struct node *node);

enum node_copies {
    NODE_COPIES_UNKNOWN, /* it is recovering */
    NODE_COPIES_NONE,    /* its cluster keeps one copy of each key */
    NODE_COPIES_BEHIND,  /* in at least one of its ranges */
    NODE_COPIES_IN_SYNC,
};

enum node_copies node_copies(const struct node *node);
