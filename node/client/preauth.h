/* A connection is a stranger until its TLS handshake is over and it has given the password, if
 * there are such. A stranger may say little, and not for long. */
#pragma once

#include "common/util/clock.h"
#include "common/util/list.h"

struct clients;
struct session;

struct preauth {
    struct list_link link; /* in the clients' `unauthenticated`, while it is one */
    micros since;
    size_t bytes;
    unsigned requests;
    bool handshaking;
};

/* Call it whenever `authenticated` or `handshaking` may have changed. */
void preauth_review(struct session *session);

/* Counts the bytes that the parser has `taken` from a stranger. `unfinished` is the size of the
 * request that is still arriving, if there is one. If that is too much, writes the error. */
bool preauth_charge(struct session *session, size_t taken, size_t unfinished);

/* Closes those whose time is up. Returns when the next one's is. */
micros preauth_expire(struct clients *clients, micros now);
