/* One client's connection, and what all of a node's connections share. Private to node/client. */
#pragma once

#include "node/client/backup_commands.h"
#include "node/client/blocking.h"
#include "node/client/client_commands.h"
#include "node/client/clients.h"
#include "node/client/interactive.h"
#include "node/client/multi.h"
#include "node/client/preauth.h"
#include "node/member/deadlock_client.h"
#include "node/owner/owner.h"
#include "node/resp/request.h"

/* What troth calls itself to clients that choose their behaviour by the server's version. */
#define SESSION_REDIS_VERSION "7.0.0"

struct clients {
    struct node *node;
    const struct settings *settings;
    const struct observer *observer;
    node_id self;
    struct node_io host;
    struct hash_key hash_key;

    struct list sessions;
    struct list ready;   /* those that may be able to go on */
    struct list touched; /* those that have run in this turn */
    struct list idle;    /* those inside BEGIN whose client is to speak, the longest silent first */
    struct list held;    /* those whose replies wait for that of EXEC, the earliest first */
    struct list timed;   /* those that are blocked with a timeout, the earliest first */
    struct list unauthenticated; /* the oldest first */

    micros started; /* NEVER before the first turn */
    uint64_t connections_opened;
    uint64_t commands_served;
};

struct session {
    struct clients *clients;
    void *client;
    struct list_link in_sessions;
    struct list_link in_ready;
    struct list_link in_touched;
    struct list_link in_idle;
    struct list_link in_held;

    struct buffer input;
    size_t consumed; /* of the input */
    struct resp_request request;
    struct reply reply;     /* what leaves at the end of the turn */
    bool only_acknowledges; /* it holds nothing from before the latest MULTI */
    micros held_until;
    micros active_at;

    bool authenticated;
    bool congested;
    bool paused;      /* the host has been told not to read */
    bool needs_input; /* only more input can take it further */
    bool ended;       /* no more input will come */
    bool closing;     /* at the end of the turn */

    /* Once the input has ended: how much of it follows the last command that ends a BEGIN. */
    bool tail_known;
    size_t tail;

    struct txn *txn;                      /* at most one at a time */
    bool waiting;                         /* for the owner's answer */
    struct detect_command detect_command; /* linked while a DETECT waits */

    uint64_t written_at; /* its snapshots must not be older than this */

    struct preauth preauth;
    struct client_identity identity;
    struct multi multi;
    struct interactive interactive;
    struct blocking blocking;
    struct backup_session backups;
};

struct session *session_create(struct clients *clients, void *client);

/* Frees it, without touching its transaction. */
void session_destroy(struct session *session);

void session_receive(struct session *session, struct slice bytes);

/* Runs commands until it must wait for the owner, the client, or the end of the turn. */
void session_run(struct session *session);

/* Has it run in this turn, or in the next if this one is ending. */
void session_wake(struct session *session);

/* Gives up the transaction, and runs nothing more. Earlier replies still go out. */
void session_close(struct session *session);

void session_release_txn(struct session *session);

/* Keeps the replies so far, which only say OK and QUEUED, for a moment. The reply of EXEC then
 * shares their write, and the client wakes once. */
void session_hold_replies(struct session *session);

/* So much is to be sent that it has stopped for this turn. */
bool session_output_is_full(const struct session *session);

/* False while much input waits behind a command that cannot run yet. */
bool session_wants_input(const struct session *session);

/* The error reply for an answer of the owner that failed. */
void session_describe_failure(struct reply *reply, const struct txn_answer *answer);

static inline void session_note_answer(struct session *session, const struct txn_answer *answer)
{
    if (session->written_at < answer->written_at)
        session->written_at = answer->written_at;
}

static inline struct instant session_now(const struct session *session)
{
    return node_now(session->clients->node);
}
