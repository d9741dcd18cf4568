#include "node/io/peer_port.h"

#include <assert.h>
#include <inttypes.h>

#define FIRST_PAUSE (20 * MILLISECOND)
#define LONGEST_PAUSE (100 * MILLISECOND)

static bool is_dialled(const struct peer_link *peer)
{
    return peer->id < peer->port->self;
}

static void dial(uv_timer_t *timer)
{
    struct peer_link *peer = CONTAINER_OF(timer, struct peer_link, redial);
    struct peer_port *port = peer->port;
    assert(peer->state == PEER_LINK_DOWN && is_dialled(peer));
    peer->state = PEER_LINK_DIALLING;
    peer->link = link_dial(&port->hub, peer->id, &port->config->nodes[peer->id].peer);
}

static void bring_up(struct peer_link *peer, struct link *link)
{
    assert(peer->state == (is_dialled(peer) ? PEER_LINK_DIALLING : PEER_LINK_DOWN));
    peer->state = PEER_LINK_UP;
    peer->link = link;
    peer->pause = FIRST_PAUSE;
    node_peer_up(peer->port->node, peer->id);
}

/* For a link that has been closed, or has broken. Schedules the next dial, if this node dials. */
static void forget_link(struct peer_link *peer)
{
    assert(peer->state != PEER_LINK_DOWN);
    peer->state = PEER_LINK_DOWN;
    peer->link = NULL;
    if (is_dialled(peer)) {
        loop_set_timer(&peer->redial, dial, loop_clock().steady + peer->pause);
        peer->pause = clock_earlier(peer->pause * 2, LONGEST_PAUSE);
    }
}

static struct coordinator_link *find_coordinator(const struct peer_port *port, uint64_t epoch)
{
    LIST_EACH(coordinator, &port->coordinators, struct coordinator_link, in_port) {
        if (link_party(coordinator->link).epoch == epoch)
            return coordinator;
    }
    return NULL;
}

static void admit_coordinator(struct peer_port *port, struct link *link)
{
    struct handshake_party party = link_party(link);
    if (find_coordinator(port, party.epoch)) {
        logging_limited(&port->log_limit,
                        "refused a second coordinator of epoch %" PRIu64 ", on n%d", party.epoch,
                        party.node + 1);
        link_close(link);
        return;
    }
    struct coordinator_link *coordinator = memory_zeroed(sizeof *coordinator);
    coordinator->link = link;
    list_append(&port->coordinators, &coordinator->in_port);
}

static void admit_node(struct peer_port *port, struct link *link)
{
    node_id id = link_party(link).node;
    if (id <= port->self || id >= port->config->settings.node_count) {
        logging_limited(&port->log_limit, "refused a link from %s: n%d does not dial this node",
                        link_origin(link), id + 1);
        link_close(link);
        return;
    }
    struct peer_link *peer = &port->peers[id];
    if (peer->state == PEER_LINK_UP) {
        peer_port_disconnect(port, id);
        node_peer_down(port->node, id);
    }
    bring_up(peer, link);
}

static bool is_probe(const struct peer_port *port, const struct link *link)
{
    return link_was_dialled(link) && port->peers[link_party(link).node].probe == link;
}

static void end_probe(struct peer_port *port, node_id node, const char *failure)
{
    struct error error;
    if (failure)
        error_set(&error, "%s: %s", address_name(&port->config->nodes[node].peer).text, failure);
    port->peers[node].probe = NULL;
    node_dial_probed(port->node, node, failure ? error.text : NULL);
}

static void on_up(void *context, struct link *link)
{
    struct peer_port *port = context;
    struct handshake_party party = link_party(link);
    if (is_probe(port, link)) {
        link_close(link);
        end_probe(port, party.node, NULL);
    } else if (link_was_dialled(link)) {
        bring_up(&port->peers[party.node], link);
    } else if (party.epoch) {
        admit_coordinator(port, link);
    } else {
        admit_node(port, link);
    }
}

static bool on_receive(void *context, struct link *link, struct slice batch)
{
    struct peer_port *port = context;
    struct handshake_party party = link_party(link);
    return party.epoch ? node_coordinator_receive(port->node, party.epoch, batch)
                       : node_peer_receive(port->node, party.node, batch);
}

static void lose_coordinator(struct peer_port *port, uint64_t epoch, const char *why)
{
    struct coordinator_link *coordinator = find_coordinator(port, epoch);
    list_remove(&coordinator->in_port);
    free(coordinator);
    if (epoch >= node_status(port->node).epoch)
        logging_line("lost the link from the coordinator of epoch %" PRIu64 ": %s", epoch, why);
    node_coordinator_down(port->node, epoch);
}

static void on_down(void *context, struct link *link, const char *why)
{
    struct peer_port *port = context;
    struct handshake_party party = link_party(link);
    if (is_probe(port, link)) {
        end_probe(port, party.node, why);
    } else if (link_came_up(link) && party.epoch) {
        lose_coordinator(port, party.epoch, why);
    } else if (link_came_up(link)) {
        logging_limited(&port->log_limit, "lost the link to n%d: %s", party.node + 1, why);
        forget_link(&port->peers[party.node]);
        node_peer_down(port->node, party.node);
    } else if (link_was_dialled(link)) {
        logging_limited(&port->log_limit, "cannot link to n%d at %s: %s", party.node + 1,
                        address_name(&port->config->nodes[party.node].peer).text, why);
        forget_link(&port->peers[party.node]);
    } else if (why) {
        logging_limited(&port->log_limit, "refused a link from %s: %s", link_origin(link), why);
    }
}

static void check_listeners(void *context, node_id id)
{
    struct peer_port *port = context;
    const struct address *number = address_book_found(&port->hub.book, id);
    if (number && id == port->self)
        listeners_check_against_own_name(port->listeners, number);
    else if (number)
        listeners_check_against_peer(port->listeners, id, number);
}

static const struct link_events link_events = {on_up, on_receive, on_down, check_listeners};

/* Covers the nodes that this one does not dial too, because its coordinators will. */
static void look_up_all(struct peer_port *port)
{
    NODE_SET_EACH(id, node_set_all(port->config->settings.node_count)) {
        address_book_enter(&port->hub.book, id, &port->config->nodes[id].peer);
        address_book_refresh(&port->hub.book, id);
        check_listeners(port, id);
    }
}

struct address_list peer_port_addresses(struct peer_port *port, node_id id)
{
    /* Linux takes a dial to 0.0.0.0 or :: to mean this host. */
    if (id == port->self)
        return (struct address_list){{port->listeners->peer}, 1};
    address_book_refresh(&port->hub.book, id);
    return address_book_list(&port->hub.book, id);
}

static void on_connection(uv_stream_t *listener, int status)
{
    struct peer_port *port = CONTAINER_OF(listener, struct peer_port, listener);
    if (status < 0)
        logging_limited(&port->log_limit, "cannot accept a link: %s", uv_strerror(status));
    else
        link_accept(&port->hub, listener);
}

bool peer_port_open(struct peer_port *port, struct loop *loop, struct node *node,
                    const struct config *config, const struct handshake_identity *identity,
                    struct listeners *listeners, struct error *error)
{
    *port = (struct peer_port){.config = config, .self = identity->self.node, .node = node};
    link_hub_open(&port->hub, loop, identity, &link_events, port);
    port->listeners = listeners;
    look_up_all(port);
    NODE_SET_EACH(id, node_set_all(config->settings.node_count)) {
        struct peer_link *peer = &port->peers[id];
        *peer = (struct peer_link){.port = port, .id = id, .pause = FIRST_PAUSE};
        if (is_dialled(peer)) {
            uv_timer_init(&loop->uv, &peer->redial);
            loop_set_timer(&peer->redial, dial, 0);
        }
    }
    return tcp_conn_listen(&port->listener, loop, &listeners->peer, on_connection, error);
}

void peer_port_send(struct peer_port *port, node_id peer, struct slice messages)
{
    assert(port->peers[peer].state == PEER_LINK_UP);
    link_send(port->peers[peer].link, messages);
}

void peer_port_disconnect(struct peer_port *port, node_id peer)
{
    assert(port->peers[peer].state == PEER_LINK_UP);
    link_close(port->peers[peer].link);
    forget_link(&port->peers[peer]);
}

void peer_port_probe_dial(struct peer_port *port, node_id node)
{
    assert(!port->peers[node].probe);
    port->peers[node].probe = link_probe(&port->hub, node, &port->config->nodes[node].peer);
}

void peer_port_send_coordinator(struct peer_port *port, uint64_t epoch, struct slice messages)
{
    struct coordinator_link *coordinator = find_coordinator(port, epoch);
    if (coordinator)
        link_send(coordinator->link, messages);
}

void peer_port_close(struct peer_port *port)
{
    uv_close((uv_handle_t *)&port->listener, NULL);
    link_hub_close(&port->hub);
    for (node_id id = 0; id < port->self; id++)
        uv_close((uv_handle_t *)&port->peers[id].redial, NULL);
    LIST_EACH(coordinator, &port->coordinators, struct coordinator_link, in_port)
        free(coordinator);
}
