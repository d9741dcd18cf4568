/* One client's connection, and what all of a node's connections share. Private to node/client.
 *
 * A session runs one command at a time, so its replies are in the order of its requests.
 *
 *     READY <--> WAITING     a command has asked the owner, a backup or an import for something
 *     READY <--> DETECTING   DETECT has asked for a search for deadlocks
 *     READY ---> CLOSING     the session is destroyed at the end of the turn
 *
 * While it is READY, a blocked XREAD (blocking.h) may still keep it from its next command. */
#pragma once

#include "node/client/backup_commands.h"
#include "node/client/blocking.h"
#include "node/client/client_commands.h"
#include "node/client/clients.h"
#include "node/client/interactive.h"
#include "node/client/multi.h"
#include "node/client/preauth.h"
#include "node/member/deadlock_client.h"
#include "node/owner/request.h"
#include "node/resp/request.h"

/* What troth calls itself to clients that choose their behaviour by the server's version. */
#define SESSION_REDIS_VERSION "7.0.0"

struct clients {
    struct clients_options node;
    const struct settings *settings; /* the same as the runtime's */

    struct list sessions;
    struct list runnable; /* those with new input or an answer */
    struct list touched;  /* those that have run in this turn, and may have replies to send */
    struct list idle;     /* those inside BEGIN that wait for their client, the longest first */
    struct list held;     /* see session_hold_replies; the earliest first */
    struct list timed;    /* those that are blocked with a timeout, the earliest first */
    struct list unauthenticated; /* the oldest first */

    uint64_t connections_opened;
    uint64_t commands_served;
};

enum session_state {
    SESSION_READY,
    SESSION_WAITING,
    SESSION_DETECTING,
    SESSION_CLOSING,
};

enum session_input_state {
    INPUT_READING,
    INPUT_PAUSED, /* too much input is waiting, so the I/O layer has been told not to read */
    INPUT_ENDED,  /* the client has shut down its side; what it has sent still runs */
};

struct session {
    struct clients *clients;
    void *client; /* the I/O layer's handle for the connection */
    enum session_state state;
    bool authenticated;
    micros active_at;

    struct list_link in_sessions;
    struct list_link in_runnable;
    struct list_link in_touched;
    struct list_link in_idle;
    struct list_link in_held;

    enum session_input_state input_state;
    struct buffer input;
    size_t consumed; /* of the input */
    struct resp_request request;
    bool needs_input; /* its last run stopped at an incomplete request */

    /* Once the input has ended: how many bytes follow the last command that ends a BEGIN. It is
     * measured once, when first needed. */
    bool tail_known;
    size_t tail;

    struct reply reply; /* sent at the end of the turn */
    bool congested;     /* the client is slow to read, so no command runs for now */
    bool may_hold;      /* `reply` was empty at the latest MULTI */
    micros held_until;

    struct txn *txn; /* at most one at a time */
    struct detect_command detect_command;
    uint64_t written_at; /* the timestamp of its last write, which its snapshots must include */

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

/* Schedules it to run in this turn, or in the next if this one is ending. */
void session_wake(struct session *session);

/* Call the first before each request to the owner, a backup or an import, since the answer may come
 * at once. Call the second from the listener. */
void session_begin_wait(struct session *session);
void session_end_wait(struct session *session);

/* Gives up the transaction, and runs nothing more. Earlier replies still go out. */
void session_close(struct session *session);

/* Lets go of its transaction, if it has one: see request_release. */
void session_release_txn(struct session *session);

/* Delays the OK and QUEUED replies of a pipelined MULTI until the reply of EXEC is ready, for at
 * most LONGEST_HOLD. They then go out in one write, and the client wakes only once. */
void session_hold_replies(struct session *session);

/* Whether it has so many replies to send that it must stop for this turn. */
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
    return session->clients->node.runtime->now;
}
