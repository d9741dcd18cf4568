/* Encrypted links between processes: a TCP connection, a handshake, and then batches of messages.
 * No function here calls an event; each event comes within a turn. */
#pragma once

#include "common/net/address_book.h"
#include "common/net/handshake.h"
#include "common/net/tcp_conn.h"
#include "common/util/list.h"

struct link;

struct link_events {
    /* The other end has proved who it is. At the end that accepts, this comes first: the dialler
     * is told only after it has returned, and not at all if it closes the link. */
    void (*up)(void *context, struct link *link);

    /* A whole batch; or an empty one while a long one is arriving, to show that the other end is
     * alive. It lasts only for the call. False if it is malformed, which breaks the link. */
    bool (*receive)(void *context, struct link *link, struct slice batch);

    /* The link broke or could not be made, and is gone after the call. `why` is NULL for an
     * accepted connection that closed without sending a byte, as a port probe does. */
    void (*down)(void *context, struct link *link, const char *why);

    /* The address book has the result of a lookup of this node's name. May be NULL. */
    void (*looked_up)(void *context, node_id node);
};

/* All the links of one process. */
struct link_hub {
    struct loop *loop;
    const struct handshake_identity *identity;
    struct handshake_identity probe_identity;
    const struct link_events *events;
    void *context;

    struct address_book book;
    struct list opening; /* in the order in which they began */
    struct list open;
    uv_timer_t timer;
    struct buffer sealed;
};

/* `identity` and `events` must outlast the hub, and the hub must last until loop_close. */
void link_hub_open(struct link_hub *hub, struct loop *loop,
                   const struct handshake_identity *identity, const struct link_events *events,
                   void *context);

/* Closes every link. */
void link_hub_close(struct link_hub *hub);

/* Tries the callee's addresses in the hub's book, one after another. It waits for a lookup only if
 * the book has none. */
struct link *link_dial(struct link_hub *hub, node_id callee, const struct address *address);

/* The same, but the other end reports no event, and nothing may be sent. Close it once it is up. */
struct link *link_probe(struct link_hub *hub, node_id callee, const struct address *address);

void link_accept(struct link_hub *hub, uv_stream_t *listener);

/* The link must have come up. */
void link_send(struct link *link, struct slice batch);

/* No event follows, and the link must not be used again. */
void link_close(struct link *link);

/* Who is at the other end. Of an accepted link, that is known only once it has come up. */
struct handshake_party link_party(const struct link *link);
bool link_was_dialled(const struct link *link);
bool link_came_up(const struct link *link);

/* For an accepted link: the host that it came from. */
const char *link_origin(const struct link *link);
