#include "node/client/stranger.h"

#include "node/client/session.h"

enum {
    MOST_BYTES = 32 * 1024,

    /* Bounds the guesses, and the replies: they fit a socket's buffer, so a stranger that does not
     * read can still be closed. */
    MOST_REQUESTS = 32,
};

void stranger_review(struct session *session)
{
    struct stranger *stranger = &session->stranger;
    if (session->authenticated && !stranger->handshaking) {
        list_remove(&stranger->link);
    } else if (!stranger->link.list) {
        stranger->since = session_now(session).steady;
        stranger->bytes = 0;
        stranger->requests = 0;
        list_append(&session->clients->strangers, &stranger->link);
    }
}

bool stranger_charge(struct session *session, size_t taken, size_t unfinished)
{
    struct stranger *stranger = &session->stranger;
    stranger->bytes += taken;
    stranger->requests += taken > 0;
    return (stranger->bytes + unfinished <= MOST_BYTES && stranger->requests <= MOST_REQUESTS) ||
           reply_error(&session->reply,
                       "NOAUTH Authentication required within %d commands and %d KiB.",
                       MOST_REQUESTS, MOST_BYTES / 1024);
}

micros stranger_expire(struct clients *clients, micros now)
{
    while (clients->strangers.first) {
        struct session *session =
            LIST_ITEM(clients->strangers.first, struct session, stranger.link);
        micros due = session->stranger.since + clients->settings->auth_timeout;
        if (now < due)
            return due;
        list_remove(&session->stranger.link);
        if (!session->stranger.handshaking && !session->closing)
            reply_error(&session->reply, "NOAUTH Authentication required within auth-timeout.");
        session_close(session);
        session_wake(session);
    }
    return NEVER;
}

void node_client_set_handshaking(struct node *node, struct session *session, bool handshaking)
{
    (void)node;
    session->stranger.handshaking = handshaking;
    stranger_review(session);
}
