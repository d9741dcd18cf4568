/* Limits on a connection that has not yet finished its TLS handshake or given the password, where
 * those are required. It may send only a little, and is closed after auth-timeout. */
#pragma once

#include "common/util/clock.h"
#include "common/util/list.h"

struct clients;
struct session;

struct preauth {
    struct list_link link; /* in the clients' `unauthenticated`, while the limits apply */
    micros since;
    size_t bytes;
    unsigned requests;
    bool handshaking;
};

/* Call it whenever `authenticated` or `handshaking` may have changed. */
void preauth_review(struct session *session);

/* Counts the bytes that the parser has `taken` from such a client. `unfinished` is the size of the
 * request that is still arriving, if there is one. If that is too much, writes the error. */
bool preauth_charge(struct session *session, size_t taken, size_t unfinished);

/* Closes those whose time is up. Returns when the next one's is. */
micros preauth_expire(struct clients *clients, micros now);
