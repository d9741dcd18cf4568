#include "node/member/peers.h"

#include <inttypes.h>

#include "common/protocol/timing.h"
#include "node/backup/backup.h"
#include "node/participant/wound.h"
#include "node/state.h"

void peers_start(struct node *node)
{
    struct peers *peers = &node->peers;
    peers->reachable = node_set_of(node->self);
    peers->heartbeat_at = node->now.steady;
    for (size_t i = 0; i < MAX_NODES; i++)
        peers->of[i].lost_at = node->now.steady + node->settings->failure_timeout;
}

static struct heartbeat own_heartbeat(struct node *node)
{
    return (struct heartbeat){
        .cluster = node->election.view.cluster,
        .epoch = node->election.view.epoch,
        .directory = node->wal.directory,
        .eligible = election_is_eligible(node),
        .candidate = election_is_candidate(node),
        .up = !node->member.recovering,
        .accepts_loss = node->options.accept_data_loss,
        .last_age = node->txns.last_age,
        .stable_epoch = node->member.marks.stable.epoch,
    };
}

static void send_heartbeat(struct node *node, node_id to, struct heartbeat heartbeat)
{
    heartbeat.shared_epoch = node->member.decisions.member_until[to];
    send_queue_send(node, to, &(struct message){MESSAGE_HEARTBEAT, .heartbeat = heartbeat});
}

static void share_view(struct node *node, node_id to)
{
    struct peer_state *peer = &node->peers.of[to];
    const struct view *view = &node->election.view;
    if (peer->heartbeat.epoch < view->epoch && peer->epoch_told < view->epoch &&
        !election_discards_own_history(node)) {
        send_queue_send(node, to, &(struct message){MESSAGE_VIEW, .view = *view});
        peer->epoch_told = view->epoch;
    }
}

void node_peer_up(struct node *node, node_id peer)
{
    node->peers.connected |= node_set_of(peer);
    node->peers.of[peer].heard_at = node->now.steady;
    node->peers.of[peer].epoch_told = 0;
    send_heartbeat(node, peer, own_heartbeat(node));
}

static void lose(struct node *node, node_id peer, const char *how)
{
    struct peers *peers = &node->peers;
    if (!node_set_has(peers->reachable, peer))
        return;
    observer_notice(node->observer, "lost n%d: %s", peer + 1, how);
    peers->reachable &= ~node_set_of(peer);
    peers->of[peer].lost_at = node->now.steady;
    wound_after_broken_link(node, peer);
    stream_waiter_note_lost_peer(node, peer);
    backup_note_lost_peer(node, peer);
    node_review_soon(node);
}

static void forget_link(struct node *node, node_id peer, const char *how)
{
    node->peers.connected &= ~node_set_of(peer);
    node->peers.foreign &= ~node_set_of(peer);
    send_queue_discard(&node->send_queue, peer);
    lose(node, peer, how);
}

void node_peer_down(struct node *node, node_id peer)
{
    forget_link(node, peer, "the link broke");
}

static void meet_foreign_cluster(struct node *node, node_id peer)
{
    if (!node_set_has(node->peers.foreign, peer))
        observer_notice(node->observer,
                        "n%d belongs to another cluster, or sees another arbiter; ignoring it",
                        peer + 1);
    node->peers.foreign |= node_set_of(peer);
    lose(node, peer, "it belongs to another cluster");
}

/* Each has made decisions stable in an epoch that the other's history does not share with it. */
static bool has_forked(const struct node *node, node_id peer, const struct heartbeat *heartbeat)
{
    return node->settings->arbiter == ARBITER_PEERS && !heartbeat->accepts_loss &&
           !node->options.accept_data_loss &&
           heartbeat->stable_epoch > node->member.decisions.member_until[peer] &&
           node->member.marks.stable.epoch > heartbeat->shared_epoch;
}

static bool same_standing(const struct heartbeat *a, const struct heartbeat *b)
{
    return a->epoch == b->epoch && a->eligible == b->eligible && a->candidate == b->candidate &&
           a->up == b->up;
}

void peers_receive_heartbeat(struct node *node, node_id from, const struct heartbeat *heartbeat)
{
    struct peers *peers = &node->peers;
    struct peer_state *peer = &peers->of[from];
    if (!election_is_same_cluster(node, heartbeat->cluster)) {
        meet_foreign_cluster(node, from);
        return;
    }
    if (has_forked(node, from, heartbeat)) {
        /* The peer needs a heartbeat to find the same. */
        send_heartbeat(node, from, own_heartbeat(node));
        send_queue_flush(node);
        node_halt(node,
                  "fork: this node (epoch %" PRIu64 ") and n%d (epoch %" PRIu64 ") each went on "
                  "without the other. Start the side to keep as usual, and the other with "
                  "--accept-data-loss",
                  node->member.marks.stable.epoch, from + 1, heartbeat->stable_epoch);
        return;
    }

    bool is_new = !node_set_has(peers->reachable, from);
    if (is_new || !same_standing(&peer->heartbeat, heartbeat))
        node_review_soon(node);
    if (is_new)
        node->election.excluded &= ~node_set_of(from);
    if (heartbeat->up && (is_new || !peer->heartbeat.up))
        observer_notice(node->observer, "n%d is up", from + 1);
    peers->reachable |= node_set_of(from);
    peer->heartbeat = *heartbeat;
    txn_hear_age(node, heartbeat->last_age);
    share_view(node, from);
}

void peers_find_silent(struct node *node)
{
    NODE_SET_EACH(peer, node->peers.connected) {
        if (node_is_due(node, node->peers.of[peer].heard_at + node->settings->failure_timeout)) {
            node->options.host.disconnect(node->options.host.context, peer);
            forget_link(node, peer, "silent for failure-timeout");
        }
    }
}

void peers_forgive_silence(struct node *node)
{
    NODE_SET_EACH(peer, node->peers.connected)
        node->peers.of[peer].heard_at = node->now.steady;
    node->peers.heartbeat_at = node->now.steady;
}

bool peers_send_heartbeats(struct node *node)
{
    struct peers *peers = &node->peers;
    struct heartbeat heartbeat = own_heartbeat(node);
    bool due = node_is_due(node, peers->heartbeat_at);
    if (due) {
        peers->heartbeat_at = node->now.steady + timing_heartbeat(node->settings->failure_timeout);
        node_review_at(node, peers->heartbeat_at);
    } else if (same_standing(&heartbeat, &peers->sent)) {
        return false;
    }
    peers->sent = heartbeat;
    NODE_SET_EACH(peer, peers->connected) {
        send_heartbeat(node, peer, heartbeat);
        /* Members hear of the view from its coordinator. */
        if (node_set_has(peers->reachable & ~node->election.view.members, peer))
            share_view(node, peer);
    }
    return due;
}

bool peers_are_still_connecting(struct node *node, node_set missing)
{
    return !node_is_due(node, node->started_at + node->settings->failure_timeout) &&
           (node->member.recovering || !(missing & ~node->election.view.members));
}
