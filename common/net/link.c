#include "common/net/link.h"

/* Until its handshake is done a connection may be anyone's, so its time and number are limited. */
#define OPENING_TIME (2 * SECOND)
#define MAX_OPENING (4 * (size_t)MAX_NODES)

/* An address that has not answered for this long is given up, if there is another to try. */
#define ANSWER_TIME (500 * MILLISECOND)

struct link {
    struct tcp_conn conn;
    struct link_hub *hub;
    struct list_link in_hub; /* in no list once its owner has closed it */
    struct handshake handshake;
    bool dialled;
    bool is_probe;
    node_id callee;
    struct address_name origin;
    micros began; /* to open; a dial begins again with each address */
    bool heard;   /* any byte at all */
    bool came_up;
    struct error why; /* empty unless the fault was found here */

    /* For a link that is dialled. */
    struct address_list tried;  /* the last is the current one */
    bool answered;              /* the current address has accepted the connection */
    bool overdue;               /* it has not, and ANSWER_TIME has passed */
    struct error first_failure; /* at the best address, and so the one that is reported */
};

static struct link *link_of(struct tcp_conn *conn)
{
    return CONTAINER_OF(conn, struct link, conn);
}

/* NULL while the dial waits for a lookup. */
static const struct address *current_address(const struct link *link)
{
    return link->tried.count ? &link->tried.items[link->tried.count - 1] : NULL;
}

static bool find_untried_address(const struct link *link, struct address *address)
{
    struct address_list known = address_book_list(&link->hub->book, link->callee);
    for (size_t i = 0; i < known.count && link->tried.count < ADDRESS_LIST_MAX; i++) {
        if (!address_list_has(&link->tried, &known.items[i])) {
            *address = known.items[i];
            return true;
        }
    }
    return false;
}

/* on_closed follows, which tries the next address or reports `down`. */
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

/* Whether the hub's owner hears nothing of it. */
static bool is_hidden(const struct link *link)
{
    return link->is_probe && !link->dialled;
}

static void come_up(struct link *link)
{
    struct link_hub *hub = link->hub;
    link->came_up = true;
    if (link->dialled)
        address_book_note_success(&hub->book, link->callee, current_address(link));
    else
        address_book_note_origin(&hub->book, link->handshake.other.node, link->origin.text);
    link->is_probe |= link->handshake.other.epoch == HANDSHAKE_PROBE;
    /* An accepted probe stays among the opening links, so that it is closed in the end. */
    if (!is_hidden(link)) {
        list_move(&hub->open, &link->in_hub);
        hub->events->up(hub->context, link);
    }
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
    if (link->came_up && !link->is_probe && bytes.size > 0)
        take_batches(link, bytes);
}

static void on_ended(struct tcp_conn *conn)
{
    fail(link_of(conn), "the other end closed the connection");
}

static void start_try(struct link *link);

static void note_failed_try(struct link *link, const char *why)
{
    const struct address *number = current_address(link);
    if (number)
        address_book_note_failure(&link->hub->book, link->callee, number);
    if (link->first_failure.text[0])
        return;
    if (number && address_book_has_name(&link->hub->book, link->callee))
        error_set(&link->first_failure, "%s (at %s)", why, number->host);
    else
        error_set(&link->first_failure, "%s", why);
}

static void on_closed(struct tcp_conn *conn, int error)
{
    struct link *link = link_of(conn);
    handshake_free(&link->handshake);
    if (is_hidden(link))
        list_remove(&link->in_hub);
    if (link->in_hub.list) {
        const char *why = link->why.text[0] ? link->why.text : uv_strerror(error);
        if (link->dialled && !link->came_up) {
            note_failed_try(link, why);
            why = link->first_failure.text;
            if (find_untried_address(link, &(struct address){0})) {
                start_try(link);
                return;
            }
        }
        list_remove(&link->in_hub);
        link->hub->events->down(link->hub->context, link,
                                link->dialled || link->heard ? why : NULL);
    }
    free(link);
}

static void on_connected(struct tcp_conn *conn)
{
    struct link *link = link_of(conn);
    struct link_hub *hub = link->hub;
    link->answered = true;
    if (link->dialled)
        handshake_dial(&link->handshake, link->is_probe ? &hub->probe_identity : hub->identity,
                       link->callee, &hub->sealed);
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

/* False if the book has no address that this link has not tried. */
static bool dial_next_address(struct link *link)
{
    struct address number;
    if (!find_untried_address(link, &number))
        return false;
    link->tried.items[link->tried.count++] = number;
    tcp_conn_dial(&link->conn, &number);
    return true;
}

/* Acts on the time, and on what lookups have found. */
static void review_opening_link(struct link *link, micros now)
{
    struct address_book *book = &link->hub->book;
    bool expired = now >= link->began + OPENING_TIME;
    if (link->dialled && !current_address(link)) {
        const char *failure = address_book_lookup_failure(book, link->callee);
        if (dial_next_address(link))
            link->began = now;
        else if (failure || expired)
            fail(link, failure ? failure : "the lookup of its name has not ended");
        return;
    }
    if (!link->answered && !link->overdue && now >= link->began + ANSWER_TIME) {
        link->overdue = true;
        address_book_refresh(book, link->callee);
    }
    if (expired ||
        (!link->answered && link->overdue && find_untried_address(link, &(struct address){0})))
        fail(link, "the link did not open in time");
}

static micros next_review(const struct link *link)
{
    bool awaits_answer = current_address(link) && !link->answered && !link->overdue;
    return link->began + (awaits_answer ? ANSWER_TIME : OPENING_TIME);
}

static void review_opening_links(uv_timer_t *timer)
{
    struct link_hub *hub = CONTAINER_OF(timer, struct link_hub, timer);
    micros now = loop_clock().steady;
    LIST_EACH(link, &hub->opening, struct link, in_hub) {
        if (!tcp_conn_is_closing(&link->conn))
            review_opening_link(link, now);
    }
    micros due = NEVER;
    LIST_EACH(link, &hub->opening, struct link, in_hub)
        due = clock_earlier(due, next_review(link));
    if (due != NEVER)
        loop_set_timer(timer, review_opening_links, due);
}

static void on_lookup(struct address_book *book, node_id node)
{
    struct link_hub *hub = CONTAINER_OF(book, struct link_hub, book);
    review_opening_links(&hub->timer);
    if (hub->events->looked_up)
        hub->events->looked_up(hub->context, node);
}

/* The timer is set to fire at once, and then sets itself for the earliest of all deadlines. */
static void start_clock(struct link *link)
{
    link->began = loop_clock().steady;
    list_move(&link->hub->opening, &link->in_hub);
    loop_set_timer(&link->hub->timer, review_opening_links, 0);
}

static void start_try(struct link *link)
{
    link->why.text[0] = '\0';
    link->answered = false;
    link->overdue = false;
    start_clock(link);
    tcp_conn_open(&link->conn, link->hub->loop, &tcp_conn_events);
    if (!dial_next_address(link))
        address_book_refresh(&link->hub->book, link->callee);
}

static struct link *add_link(struct link_hub *hub)
{
    if (hub->opening.count >= MAX_OPENING)
        fail(LIST_ITEM(hub->opening.first, struct link, in_hub), "too many links are opening");
    struct link *link = memory_zeroed(sizeof *link);
    link->hub = hub;
    return link;
}

struct link *link_dial(struct link_hub *hub, node_id callee, const struct address *address)
{
    address_book_enter(&hub->book, callee, address);
    struct link *link = add_link(hub);
    link->dialled = true;
    link->callee = callee;
    start_try(link);
    return link;
}

struct link *link_probe(struct link_hub *hub, node_id callee, const struct address *address)
{
    struct link *link = link_dial(hub, callee, address);
    link->is_probe = true;
    return link;
}

void link_accept(struct link_hub *hub, uv_stream_t *listener)
{
    struct link *link = add_link(hub);
    start_clock(link);
    tcp_conn_accept(&link->conn, listener, &tcp_conn_events);
    link->origin = tcp_conn_remote_host(&link->conn);
    on_connected(&link->conn);
}

void link_close(struct link *link)
{
    /* An owner with a shorter deadline than ours must not meet the same silent address for ever. */
    if (current_address(link) && !link->came_up)
        address_book_note_failure(&link->hub->book, link->callee, current_address(link));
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
        .probe_identity = *identity,
        .events = events,
        .context = context,
    };
    address_book_open(&hub->book, loop, on_lookup);
    hub->probe_identity.self.epoch = HANDSHAKE_PROBE;
    uv_timer_init(&loop->uv, &hub->timer);
}

void link_hub_close(struct link_hub *hub)
{
    LIST_EACH(link, &hub->opening, struct link, in_hub)
        link_close(link);
    LIST_EACH(link, &hub->open, struct link, in_hub)
        link_close(link);
    address_book_close(&hub->book);
    uv_close((uv_handle_t *)&hub->timer, NULL);
    buffer_free(&hub->sealed);
}
