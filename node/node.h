/* The core of troth-node: a state machine with no I/O, no clock and no randomness.
 *
 * A host (the libuv shell, or the simulator) drives it in turns:
 *
 *     node_set_time, any number of events, node_end_turn
 *
 * Messages and replies leave only in node_end_turn, at most one write for each peer and client.
 * Just before it and after it the host starts a log flush, if node_wants_flush and it can. A host
 * function never calls back into the core; it reports later, as an event. Slices passed either way
 * last only for the call. */
#pragma once

#include "common/config/settings.h"
#include "common/protocol/observer.h"
#include "common/protocol/stream_format.h"
#include "common/protocol/view.h"
#include "common/util/hash.h"
#include "node/store/checkpoint_store.h"
#include "node/xa/xa_request.h"

struct node;
struct session;

/* One entry for a sink's receiver. */
struct post {
    size_t sink;  /* its index in the settings */
    char key[80]; /* the same in each try, and in no other post */
    struct stream_entry entry;
};

struct node_io {
    void *context;

    /* Sends whole messages on the link to a peer, which is up. */
    void (*send)(void *context, node_id peer, struct slice messages);

    /* Closes the link to a silent peer, which the core already counts as down. The host reports
     * nothing more of that connection, and goes on trying to make a new one. */
    void (*disconnect)(void *context, node_id peer);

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

    /* `client` is the value given to node_client_open. */
    void (*client_write)(void *context, void *client, struct slice bytes);
    void (*client_set_reading)(void *context, void *client, bool reading);

    /* It has given a wrong password, which the operator should hear of. May be NULL. */
    void (*client_refused)(void *context, void *client);

    /* Closes the connection once what was written has gone out. The session no longer exists. */
    void (*client_close)(void *context, void *client);

    /* One is under way at a time for each sink, and each ends in node_posted. */
    void (*post)(void *context, const struct post *post);

    /* Appends the host's own "name:value\r\n" lines to the Troth section of INFO. */
    void (*describe)(void *context, struct buffer *info);

    /* The node must not go on, for a reason that needs an operator. No effect follows. */
    void (*halt)(void *context, const char *reason);
};

struct node_options {
    const struct settings *settings; /* outlives the node, as does `base` */
    node_id self;
    struct checkpoint_store *base;
    struct node_io host;
    struct observer observer;

    /* Random, and fresh at each start. */
    struct hash_key hash_key;
    uint64_t entropy;

    /* An operator's confirmations. */
    bool accept_data_loss; /* join although this node's data is gone, or has forked */
    bool force_takeover;   /* go on from this node's log although others may know more */
};

/* Starting: create, restore if there is a checkpoint, replay the log after it, start.
 * Before node_start the core calls no host function. */
struct node *node_create(const struct node_options *options);
bool node_restore(struct node *node, struct slice state, struct error *error);
bool node_replay(struct node *node, struct slice record, struct error *error);
void node_start(struct node *node, struct instant now);

/* Frees everything, sessions too, and calls no host function. No checkpoint may be running. */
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
 * malformed: the host then closes the link, and reports that. */
bool node_peer_receive(struct node *node, node_id peer, struct slice messages);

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

/* Clients. A session lasts until node_client_closed or the host's client_close. */
struct session *node_client_open(struct node *node, void *client);
void node_client_receive(struct node *node, struct session *session, struct slice bytes);
void node_client_closed(struct node *node, struct session *session);

/* The client has sent all that it will. It gets the replies that it is owed, and is then closed;
 * but a BEGIN transaction with no COMMIT or ROLLBACK on its way is rolled back at once. */
void node_client_ended(struct node *node, struct session *session);

/* A TLS handshake counts towards `auth-timeout`, whether or not there is a password. */
void node_client_set_handshaking(struct node *node, struct session *session, bool handshaking);

/* While a client is not reading its replies, none of its commands run. */
void node_client_set_congested(struct node *node, struct session *session, bool congested);

enum node_state {
    NODE_UP,
    NODE_FROZEN,
    NODE_RECOVERING,
};

static inline const char *node_state_name(enum node_state state)
{
    return state == NODE_UP ? "up" : state == NODE_FROZEN ? "frozen" : "recovering";
}

struct node_status {
    enum node_state state;
    uint64_t epoch; /* with the next two: the newest view that this node knows */
    node_id coordinator;
    node_set members;
    node_set reachable;

    size_t graph;     /* transactions in the dependency graph */
    size_t in_doubt;  /* of those, the ones that are logged and await the coordinator */
    size_t in_flight; /* transactions that this node owns */
    size_t commit_set;
    size_t abort_set;
    size_t kill_set;
    size_t ok_set;
    size_t pc_set;
    size_t last_commit;         /* decisions past the stable mark */
    size_t unfinished_branches; /* in the Commit set */

    size_t old_versions;
    size_t stamp_bytes; /* of those, and of timestamps */

    size_t snapshots; /* kept for backups */
    bool restoring;

    uint64_t keys;
    uint64_t commits; /* since the start, of transactions that this node owned and that wrote */
    uint64_t aborts;
    uint64_t checkpoints;
    micros checkpoint_began; /* the latest, by the wall clock */
    micros checkpoint_ended; /* 0 while it is under way */
};

struct node_status node_status(const struct node *node);
