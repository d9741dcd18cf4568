#include "common/net/link.h"

/* Until its handshake is done a connection may be anyone's, so its time and number are limited. */
#define OPENING_TIME (2 * SECOND)
#define MAX_OPENING (2 * (size_t)MAX_NODES)

struct link {
    struct tcp_conn conn;
    struct link_hub *hub;
    struct list_link in_hub; /* in no list once its owner has closed it */
    struct handshake handshake;
    bool dialled;
    node_id callee;
    struct address_name origin;
    micros deadline; /* while it opens */
    bool heard;      /* any byte at all */
    bool came_up;
    struct error why; /* empty unless the fault was found here */
};

static struct link *link_of(struct tcp_conn *conn)
{
    return CONTAINER_OF(conn, struct link, conn);
}

/* `down` follows, from on_closed. */
static void fail(struct link *link, const char *why)
{
    if (!tcp_conn_is_closing(&link->conn) && why != link->why.text)
        error_set(&link->why, "%s", why);
    list_move(&link->hub->open, &link->in_hub);
    tcp_conn_close(&link->conn);
}

static void write_sealed(struct link *link)
{
    struct buffer *sealed = &link->hub->sealed;
    tcp_conn_write(&link->conn, buffer_slice(sealed));
    sealed->size = 0;
}

void link_send(struct link *link, struct slice batch)
{
    assert(link->came_up);
    while (batch.size > 0 && !tcp_conn_is_closing(&link->conn)) {
        frames_seal(&link->handshake.frames, &batch, &link->hub->sealed);
        write_sealed(link);
    }
}

static void come_up(struct link *link)
{
    struct link_hub *hub = link->hub;
    list_move(&hub->open, &link->in_hub);
    link->came_up = true;
    hub->events->up(hub->context, link);
    if (!link->dialled) {
        handshake_say_ready(&link->handshake, &hub->sealed);
        write_sealed(link);
    }
}

static void take_handshake(struct link *link, struct slice *bytes)
{
    enum handshake_state state =
        handshake_receive(&link->handshake, bytes, &link->hub->sealed, &link->why);
    write_sealed(link);
    if (state == HANDSHAKE_FAILED)
        fail(link, link->why.text);
    else if (state == HANDSHAKE_DONE)
        come_up(link);
}

static void take_batches(struct link *link, struct slice bytes)
{
    struct link_hub *hub = link->hub;
    for (bool delivered = false; !tcp_conn_is_closing(&link->conn); delivered = true) {
        struct slice batch = {0};
        enum frames_result result = frames_open(&link->handshake.frames, &bytes, &batch);
        if (result == FRAMES_FORGED || result == FRAMES_TOO_LONG) {
            fail(link, result == FRAMES_FORGED ? "a frame was damaged" : "a batch is too long");
        } else if (result == FRAMES_NEED_MORE && delivered) {
            return;
        } else if (!hub->events->receive(hub->context, link, batch) && link->in_hub.list) {
            fail(link, "it sent a message that is malformed, or of an unknown type");
        }
    }
}

static void on_receive(struct tcp_conn *conn, struct slice bytes)
{
    struct link *link = link_of(conn);
    link->heard = true;
    if (!link->came_up)
        take_handshake(link, &bytes);
    if (link->came_up && bytes.size > 0)
        take_batches(link, bytes);
}

static void on_ended(struct tcp_conn *conn)
{
    fail(link_of(conn), "the other end closed the connection");
}

static void on_closed(struct tcp_conn *conn, int error)
{
    struct link *link = link_of(conn);
    if (link->in_hub.list) {
        list_remove(&link->in_hub);
        const char *why = link->why.text[0] ? link->why.text : uv_strerror(error);
        link->hub->events->down(link->hub->context, link,
                                link->dialled || link->heard ? why : NULL);
    }
    handshake_free(&link->handshake);
    free(link);
}

static void on_connected(struct tcp_conn *conn)
{
    struct link *link = link_of(conn);
    struct link_hub *hub = link->hub;
    if (link->dialled)
        handshake_dial(&link->handshake, hub->identity, link->callee, &hub->sealed);
    else
        handshake_accept(&link->handshake, hub->identity, &hub->sealed);
    write_sealed(link);
    tcp_conn_set_reading(conn, true);
}

static const struct tcp_conn_events tcp_conn_events = {
    .connected = on_connected,
    .receive = on_receive,
    .ended = on_ended,
    .closed = on_closed,
};

static void start_clock(struct link *link)
{
    link->deadline = loop_clock().steady + OPENING_TIME;
    list_move(&link->hub->opening, &link->in_hub);
}

static void on_timer(uv_timer_t *timer)
{
    struct link_hub *hub = CONTAINER_OF(timer, struct link_hub, timer);
    micros now = loop_clock().steady;
    while (hub->opening.first) {
        struct link *link = LIST_ITEM(hub->opening.first, struct link, in_hub);
        if (link->deadline > now) {
            loop_set_timer(timer, on_timer, link->deadline);
            return;
        }
        if (tcp_conn_is_looking_up(&link->conn))
            start_clock(link);
        else
            fail(link, "the link did not open in time");
    }
}

static struct link *add_link(struct link_hub *hub)
{
    if (hub->opening.count >= MAX_OPENING)
        fail(LIST_ITEM(hub->opening.first, struct link, in_hub), "too many links are opening");
    struct link *link = memory_zeroed(sizeof *link);
    link->hub = hub;
    start_clock(link);
    if (!uv_is_active((uv_handle_t *)&hub->timer))
        loop_set_timer(&hub->timer, on_timer, link->deadline);
    return link;
}

struct link *link_dial(struct link_hub *hub, node_id callee, const struct address *address)
{
    struct link *link = add_link(hub);
    link->dialled = true;
    link->callee = callee;
    tcp_conn_dial(&link->conn, hub->loop, address, &tcp_conn_events);
    return link;
}

void link_accept(struct link_hub *hub, uv_stream_t *listener)
{
    struct link *link = add_link(hub);
    tcp_conn_accept(&link->conn, listener, &tcp_conn_events);
    link->origin = tcp_conn_remote_host(&link->conn);
    on_connected(&link->conn);
}

void link_close(struct link *link)
{
    list_remove(&link->in_hub);
    tcp_conn_close(&link->conn);
}

struct handshake_party link_party(const struct link *link)
{
    return link->dialled ? (struct handshake_party){.node = link->callee} : link->handshake.other;
}

bool link_was_dialled(const struct link *link)
{
    return link->dialled;
}

bool link_came_up(const struct link *link)
{
    return link->came_up;
}

const char *link_origin(const struct link *link)
{
    return link->origin.text;
}

void link_hub_open(struct link_hub *hub, struct loop *loop,
                   const struct handshake_identity *identity, const struct link_events *events,
                   void *context)
{
    *hub = (struct link_hub){
        .loop = loop,
        .identity = identity,
        .events = events,
        .context = context,
    };
    uv_timer_init(&loop->uv, &hub->timer);
}

void link_hub_close(struct link_hub *hub)
{
    LIST_EACH(link, &hub->opening, struct link, in_hub)
        link_close(link);
    LIST_EACH(link, &hub->open, struct link, in_hub)
        link_close(link);
    uv_close((uv_handle_t *)&hub->timer, NULL);
    buffer_free(&hub->sealed);
}
