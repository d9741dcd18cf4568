#include "node/member/peers.h"

#include <inttypes.h>

#include "common/protocol/timing.h"
#include "node/member/full_mesh.h"
#include "node/member/member.h"

void peers_start(struct member *member)
{
    struct peers *peers = &member->peers;
    peers->reachable = node_set_of(member->runtime->self);
    peers->heartbeat_at = member->runtime->now.steady;
    for (size_t i = 0; i < MAX_NODES; i++) {
        peers->of[i].heard_at = member->runtime->now.steady;
        peers->of[i].lost_at =
            member->runtime->now.steady + member->runtime->settings->failure_timeout;
    }
}

static struct heartbeat own_heartbeat(const struct member *member)
{
    struct heartbeat heartbeat = {
        .cluster = member_view(member)->cluster,
        .epoch = member_view(member)->epoch,
        .directory = member->wal->directory,
        .eligible = election_is_eligible(member),
        .candidate = election_is_candidate(member),
        .up = !member->recovering,
        .accepts_loss = member->overrides.accept_data_loss,
        .last_age = member->runtime->age_clock.time,
        .figures = member->peers.figures,
        .stable_epoch = member->marks.stable.epoch,
        .features = member->runtime->features,
        .health = health_own_report(member),
        .wanted = member->election.proposal.wanted,
        .view_is_broken = member->election.proposal.broken_at != 0,
        .start = wal_start_id(member->wal),
    };
    if (member_has_copies(member)) {
        heartbeat.reachable = member->peers.reachable;
        heartbeat.long_lost = full_mesh_long_lost(member);
        heartbeat.holdings = holdings_report(member);
    }
    return heartbeat;
}

static void send_heartbeat(struct member *member, node_id to, struct heartbeat heartbeat)
{
    /* A peer that has yet to speak may know that this directory is an old copy. A view that named
     * the copy's start would then make the true directory seem old. */
    if (!node_set_has(member->peers.reachable, to) &&
        !member_was_admitted(member, member_view(member)))
        heartbeat.eligible = heartbeat.candidate = false;
    heartbeat.shared_epoch = member->decisions.member_until[to];
    heartbeat.your_directory = member->log_positions.directory_of[to];
    heartbeat.your_position = member->log_positions.of[to];
    runtime_send(member->runtime, to, &(struct message){MESSAGE_HEARTBEAT, .heartbeat = heartbeat});
}

/* Tells a peer of the newest view, if it knows only an older one. */
static void share_view(struct member *member, node_id to)
{
    struct peer_state *peer = &member->peers.of[to];
    const struct view *view = member_view(member);
    if (peer->heartbeat.epoch < view->epoch && peer->epoch_told < view->epoch &&
        !election_discards_own_history(member)) {
        runtime_send(member->runtime, to, &(struct message){MESSAGE_VIEW, .view = view});
        peer->epoch_told = view->epoch;
    }
}

void peers_note_link_up(struct member *member, node_id peer)
{
    member->peers.connected |= node_set_of(peer);
    send_queue_open(&member->runtime->send_queue, peer);
    member->peers.of[peer].heard_at = member->runtime->now.steady;
    member->peers.of[peer].epoch_told = 0;
    send_heartbeat(member, peer, own_heartbeat(member));
}

static void lose(struct member *member, node_id peer, const char *how)
{
    struct peers *peers = &member->peers;
    if (!node_set_has(peers->reachable, peer))
        return;
    observer_notice(member->runtime->observer, "lost n%d: %s", peer + 1, how);
    peers->reachable &= ~node_set_of(peer);
    peers->of[peer].lost_at = member->runtime->now.steady;
    log_positions_note_lost_peer(member, peer);
    MEMBER_EVENTS_EACH(subscriber, &member->events, link_broke)
        subscriber->link_broke(subscriber->context, peer);
    runtime_review_soon(member->runtime);
}

static void forget_link(struct member *member, node_id peer, const char *how)
{
    member->peers.connected &= ~node_set_of(peer);
    member->peers.foreign &= ~node_set_of(peer);
    send_queue_close(&member->runtime->send_queue, peer);
    lose(member, peer, how);
}

void peers_note_link_down(struct member *member, node_id peer)
{
    forget_link(member, peer, "the link broke");
}

void peers_hear(struct member *member, node_id peer)
{
    member->peers.of[peer].heard_at = member->runtime->now.steady;
}

static void meet_foreign_cluster(struct member *member, node_id peer)
{
    if (!node_set_has(member->peers.foreign, peer))
        observer_notice(member->runtime->observer,
                        "n%d belongs to another cluster, or sees another arbiter; ignoring it",
                        peer + 1);
    member->peers.foreign |= node_set_of(peer);
    lose(member, peer, "it belongs to another cluster");
}

/* Each has made decisions stable in an epoch that the other's history does not share with it. */
static bool has_forked(const struct member *member, node_id peer, const struct heartbeat *heartbeat)
{
    return member->runtime->settings->arbiter == ARBITER_PEERS && !heartbeat->accepts_loss &&
           !member->overrides.accept_data_loss &&
           heartbeat->stable_epoch > member->decisions.member_until[peer] &&
           member->marks.stable.epoch > heartbeat->shared_epoch;
}

/* Whether two heartbeats are the same in all that an election looks at. */
static bool same_standing(const struct heartbeat *a, const struct heartbeat *b)
{
    return a->epoch == b->epoch && a->eligible == b->eligible && a->candidate == b->candidate &&
           a->up == b->up && a->wanted == b->wanted && a->view_is_broken == b->view_is_broken &&
           a->health.sickness == b->health.sickness && a->directory == b->directory &&
           a->reachable == b->reachable && a->long_lost == b->long_lost &&
           a->holdings.awaits_epoch == b->holdings.awaits_epoch &&
           memcmp(a->holdings.whole_until, b->holdings.whole_until,
                  sizeof a->holdings.whole_until) == 0;
}

void peers_receive_heartbeat(struct member *member, node_id from, const struct heartbeat *heartbeat)
{
    struct peers *peers = &member->peers;
    struct peer_state *peer = &peers->of[from];
    if (!election_is_same_cluster(&member->election, heartbeat->cluster)) {
        meet_foreign_cluster(member, from);
        return;
    }
    if (has_forked(member, from, heartbeat)) {
        /* The peer needs a heartbeat to find the same. */
        send_heartbeat(member, from, own_heartbeat(member));
        send_queue_flush(&member->runtime->send_queue, &member->runtime->io);
        runtime_halt(member->runtime,
                     "fork: this node (epoch %" PRIu64 ") and n%d (epoch %" PRIu64 ") each went on "
                     "without the other. Start the side to keep as usual, and the other with "
                     "--accept-data-loss",
                     member->marks.stable.epoch, from + 1, heartbeat->stable_epoch);
        return;
    }

    if (!log_positions_check(member, heartbeat->your_directory, heartbeat->your_position))
        return;

    bool is_new = !node_set_has(peers->reachable, from);
    if (is_new || !same_standing(&peer->heartbeat, heartbeat) ||
        health_holds_up(heartbeat->health.sickness))
        runtime_review_soon(member->runtime);
    if (is_new) {
        election_note_new_link(&member->election, from);
        dial_probes_note_new_link(member, from);
    }
    feature_set lacking = member_view(member)->features & ~heartbeat->features;
    if (is_new && lacking)
        observer_notice(
            member->runtime->observer,
            "n%d runs an older release, which lacks %s; it cannot join until it is upgraded",
            from + 1, features_name_first(lacking).text);
    if (heartbeat->up && (is_new || !peer->heartbeat.up))
        observer_notice(member->runtime->observer, "n%d is up", from + 1);
    peers->reachable |= node_set_of(from);
    peer->heartbeat = *heartbeat;
    hlc_hear(&member->runtime->age_clock, heartbeat->last_age);
    share_view(member, from);
    if (is_new && !member_was_admitted(member, member_view(member)))
        send_heartbeat(member, from, own_heartbeat(member));
}

void peers_find_silent(struct member *member)
{
    NODE_SET_EACH(peer, member->peers.connected) {
        if (runtime_is_due(member->runtime, member->peers.of[peer].heard_at +
                                                member->runtime->settings->failure_timeout)) {
            member->runtime->io.disconnect(member->runtime->io.context, peer);
            forget_link(member, peer, "silent for failure-timeout");
        }
    }
}

void peers_note_stall(struct member *member)
{
    NODE_SET_EACH(peer, member->peers.connected)
        member->peers.of[peer].heard_at = member->runtime->now.steady;
    member->peers.heartbeat_at = member->runtime->now.steady;
}

bool peers_send_heartbeats(struct member *member)
{
    struct peers *peers = &member->peers;
    struct heartbeat heartbeat = own_heartbeat(member);
    bool due = runtime_is_due(member->runtime, peers->heartbeat_at);
    if (due) {
        peers->heartbeat_at = member->runtime->now.steady +
                              timing_heartbeat(member->runtime->settings->failure_timeout);
        runtime_review_at(member->runtime, peers->heartbeat_at);
    } else if (same_standing(&heartbeat, &peers->sent)) {
        return false;
    }
    peers->sent = heartbeat;
    NODE_SET_EACH(peer, peers->connected) {
        send_heartbeat(member, peer, heartbeat);
        /* Members hear of the view from its coordinator. */
        if (node_set_has(peers->reachable & ~member_view(member)->members, peer))
            share_view(member, peer);
    }
    return due;
}

bool peers_are_still_connecting(const struct member *member, node_set missing)
{
    return !runtime_is_due(member->runtime, member->runtime->started_at +
                                                member->runtime->settings->failure_timeout) &&
           (member->recovering || !(missing & ~member_view(member)->members));
}
