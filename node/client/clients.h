/* A node's client connections. */
#pragma once

#include "node/runtime/runtime.h"

struct clients;
struct session;

/* What sessions use of the node. All of it outlives them. */
struct clients_options {
    struct runtime *runtime;
    struct member *member;
    struct owner *owner;
    struct stream_waiters *stream_waiters;
    struct xa *xa;
    struct backups *backups;

    /* Appends the lines of INFO's Troth section. */
    void (*describe_node)(void *context, struct buffer *info);
    void *describe_context;
};

struct clients *clients_create(const struct clients_options *options);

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

struct clients_counts {
    size_t connected;
    uint64_t opened; /* since the start, as are the commands */
    uint64_t commands;
};

struct clients_counts clients_counts(const struct clients *clients);

/* Events from the I/O layer, within a turn. A session lasts until clients_note_closed or the I/O
 * layer's client_close. */
struct session *clients_open(struct clients *clients, void *client);
void clients_receive(struct session *session, struct slice bytes);
void clients_note_closed(struct session *session);

/* The client has sent all that it will. It gets the replies that it is owed, and is then closed;
 * but a BEGIN transaction with no COMMIT or ROLLBACK on its way is rolled back at once. */
void clients_note_ended(struct session *session);

/* A TLS handshake counts towards `auth-timeout`, whether or not there is a password. */
void clients_set_handshaking(struct session *session, bool handshaking);

/* While a client is not reading its replies, none of its commands run. */
void clients_set_congested(struct session *session, bool congested);
