#include "node/client/preauth.h"

#include "node/client/session.h"

enum {
    MAX_BYTES = 32 * 1024,

    /* Limits guesses of the password. It also keeps the replies within a socket's buffer, so that
     * the connection can be closed even if the client never reads. */
    MAX_REQUESTS = 32,
};

void preauth_review(struct session *session)
{
    struct preauth *preauth = &session->preauth;
    if (session->authenticated && !preauth->handshaking) {
        list_remove(&preauth->link);
    } else if (!preauth->link.list) {
        preauth->since = session_now(session).steady;
        preauth->bytes = 0;
        preauth->requests = 0;
        list_append(&session->clients->unauthenticated, &preauth->link);
    }
}

bool preauth_charge(struct session *session, size_t taken, size_t unfinished)
{
    struct preauth *preauth = &session->preauth;
    preauth->bytes += taken;
    preauth->requests += taken > 0;
    return (preauth->bytes + unfinished <= MAX_BYTES && preauth->requests <= MAX_REQUESTS) ||
           reply_error(&session->reply,
                       "NOAUTH Authentication required within %d commands and %d KiB.",
                       MAX_REQUESTS, MAX_BYTES / 1024);
}

micros preauth_expire(struct clients *clients, micros now)
{
    while (clients->unauthenticated.first) {
        struct session *session =
            LIST_ITEM(clients->unauthenticated.first, struct session, preauth.link);
        micros due = session->preauth.since + clients->settings->auth_timeout;
        if (now < due)
            return due;
        list_remove(&session->preauth.link);
        if (!session->preauth.handshaking && session->state != SESSION_CLOSING)
            reply_error(&session->reply, "NOAUTH Authentication required within auth-timeout.");
        session_close(session);
        session_wake(session);
    }
    return NEVER;
}
