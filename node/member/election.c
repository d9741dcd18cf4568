#include "node/member/election.h"

#include <inttypes.h>

#include "common/protocol/timing.h"
#include "node/member/member.h"
#include "node/member/reassign.h"

enum {
    /* Takeovers that fail one after another are spaced out, after this many. */
    PROMPT_ATTEMPTS = 4,
};

#define FIRST_BACKOFF (10 * MILLISECOND)

static bool under_peers(const struct member *member)
{
    return member->runtime->settings->arbiter == ARBITER_PEERS;
}

static micros failure_timeout(const struct member *member)
{
    return member->runtime->settings->failure_timeout;
}

/* --force-takeover holds until the node first takes part in a view. */
static bool is_forced(const struct member *member)
{
    return member->overrides.force_takeover && member->epoch == 0;
}

bool election_discards_own_history(const struct member *member)
{
    return member->overrides.accept_data_loss && !member->overrides.force_takeover;
}

bool election_is_same_cluster(const struct election *election, uint64_t cluster)
{
    uint64_t own = election->view.cluster;
    return !own || !cluster || own == cluster;
}

/* Whether the batches up to `held` include every stable decision, if the view is the current. */
static bool has_all_stable_decisions(const struct member *member, struct batch_id held)
{
    const struct view *view = member_view(member);
    node_id self = member->runtime->self;
    return node_set_has(view->members, self) &&
           directory_trust_is_known(view, self, member->wal->directory) &&
           held.epoch >= view->since[self];
}

/* Halts this node if its release is too old for `view`. */
static bool has_features_of(struct runtime *runtime, const struct view *view)
{
    struct error error;
    bool has_all = features_check(runtime->features, view->features, &error);
    if (!has_all)
        runtime_halt(runtime, "%s", error.text);
    return has_all;
}

/* Starting */

void election_replay(struct election *election, const struct record *record)
{
    if (record->type == RECORD_VIEW) {
        election->view = *record->view;
    } else {
        assert(record->type == RECORD_PROPOSED_EPOCH);
        election->arbiter.logged_epoch = record->proposed_epoch;
    }
}

void election_save(const struct election *election, struct buffer *state)
{
    record_encode(&(struct record){RECORD_VIEW, .view = &election->view}, state);
    uint64_t epoch = election->arbiter.logged_epoch;
    if (epoch)
        record_encode(&(struct record){RECORD_PROPOSED_EPOCH, .proposed_epoch = epoch}, state);
}

void election_start(struct member *member)
{
    struct election *election = &member->election;
    election->coordinator = COORDINATOR_LOST;
    election->view_state = under_peers(member) ? VIEW_STALE_AFTER_RESTART : VIEW_CURRENT;
    election->arbiter.trust = under_peers(member) ? ARBITER_VERIFIED : ARBITER_UNHEARD;
    has_features_of(member->runtime, &election->view);
}

/* Events */

static void replace_child(struct member *member)
{
    const struct runtime *runtime = member->runtime;
    struct election *election = &member->election;
    const struct view *view = &election->view;
    if (election->child_epoch)
        runtime->io.retire_coordinator(runtime->io.context, election->child_epoch);
    election->child_epoch = 0;
    if (view->coordinator != runtime->self)
        return;

    /* A view that this node proposed before a restart may have had its coordinator already. */
    if (view->incarnation != member->wal->incarnation ||
        view->directory[runtime->self] != member->wal->directory) {
        election->coordinator = COORDINATOR_LOST;
        return;
    }
    election->child_epoch = view->epoch;
    runtime->io.start_coordinator(runtime->io.context, view);
}

void election_learn(struct member *member, const struct view *view)
{
    struct runtime *runtime = member->runtime;
    struct election *election = &member->election;
    if (view->epoch <= election->view.epoch || !election_is_same_cluster(election, view->cluster) ||
        !has_features_of(runtime, view))
        return;
    if (!directory_trust_check_view(member, view))
        return;
    struct log_position joined = {view->start[runtime->self], 1, view->epoch};
    if (!log_positions_check(member, view->directory[runtime->self], joined))
        return;

    observer_notice(runtime->observer, "epoch %" PRIu64 ": coordinator on n%d, members %s",
                    view->epoch, view->coordinator + 1, node_set_name(view->members).text);
    health_note_view(member, view);
    struct view corrected = *view;
    election->is_corrected = under_peers(member) && !election_discards_own_history(member) &&
                             reassign_correct(member, &corrected);
    election->view = corrected;
    election->learned_at = election->heard_at = runtime->now.steady;
    election->has_probed = false;
    election->proposal.broken_at = 0;
    election->coordinator = COORDINATOR_ALIVE;
    MEMBER_EVENTS_EACH(subscriber, &member->events, epoch_ended) {
        if (member_has_copies(member))
            subscriber->epoch_ended(subscriber->context);
    }
    if (!has_all_stable_decisions(member, member->decisions.last))
        member_note_left_out(member);
    replace_child(member);
    member_note_change(member);
}

bool election_accepts_placement(struct member *member, const struct view *view)
{
    struct election *election = &member->election;
    if (!ranges_are_alike(&view->ranges, &election->view.ranges)) {
        election->is_corrected = true;
        runtime_review_soon(member->runtime);
    }
    return !election->is_corrected;
}

void election_note_elected(struct election *election)
{
    election->coordinator = COORDINATOR_ALIVE;
}

void election_note_new_coor(struct member *member)
{
    member->election.view_state = VIEW_CURRENT;
    runtime_review_soon(member->runtime);
}

void election_note_success(struct election *election)
{
    election->backoff = (struct proposal_backoff){0};
}

void election_hear_coordinator(struct member *member, uint64_t epoch)
{
    if (epoch == member->election.view.epoch)
        member->election.heard_at = member->runtime->now.steady;
}

void election_lose_coordinator(struct member *member, uint64_t epoch, node_set silent)
{
    struct election *election = &member->election;
    if (epoch != election->view.epoch)
        return;
    election->coordinator = COORDINATOR_LOST;
    if (silent && election->child_epoch == epoch)
        election->exclusion = (struct exclusion){
            silent, member->runtime->now.steady + timing_stall_timeout(failure_timeout(member))};
    runtime_review_soon(member->runtime);
}

void election_note_child_exit(struct member *member, uint64_t epoch)
{
    if (member->election.child_epoch == epoch)
        member->election.child_epoch = 0;
    election_lose_coordinator(member, epoch, 0);
}

void election_note_new_link(struct election *election, node_id peer)
{
    election->exclusion.nodes &= ~node_set_of(peer);
}

void election_note_stall(struct member *member)
{
    struct election *election = &member->election;
    micros now = member->runtime->now.steady;
    election->heard_at = now;
    election->no_evict_until = now + timing_heartbeat(failure_timeout(member));
    if (under_peers(member) && !member->recovering) {
        election->view_state = VIEW_STALE_AFTER_STALL;
        election->stalled_at = now;
    }
}

/* Who may be a member, and who may propose */

bool election_is_starting(const struct member *member)
{
    return member->recovering &&
           !runtime_is_due(member->runtime, member->runtime->started_at + failure_timeout(member));
}

bool election_is_eligible(const struct member *member)
{
    const struct election *election = &member->election;
    /* It waits for its links only before its first view. Once it has been taken in it must not back
     * out: under `peers`, a node that is dropped while it runs could go on alone. */
    bool awaits_links = member->epoch == 0 && (election->view.members & ~member->peers.reachable) &&
                        election_is_starting(member);
    bool awaits_cluster = member->awaits_rebuild && !election->view.epoch && !is_forced(member);
    return wal_has_started(member->wal) && health_allows_membership(member) &&
           arbiter_client_is_usable(member) && !awaits_links && !awaits_cluster &&
           !member->is_leaving;
}

node_set election_eligible_nodes(const struct member *member)
{
    node_set peers = 0;
    NODE_SET_EACH(peer, peers_others(&member->peers, member->runtime->self)) {
        const struct heartbeat *heartbeat = &member->peers.of[peer].heartbeat;
        if (heartbeat->eligible && !(member_view(member)->features & ~heartbeat->features))
            peers |= node_set_of(peer);
    }
    return directory_trust_admissible(member, peers) | node_set_of(member->runtime->self);
}

/* If every member is here and none knows a newer view, then nobody has gone on alone. */
static bool all_members_agree(const struct member *member)
{
    const struct view *view = member_view(member);
    if (view->members & ~election_eligible_nodes(member))
        return false;
    NODE_SET_EACH(peer, view->members & ~node_set_of(member->runtime->self)) {
        const struct heartbeat *heartbeat = &member->peers.of[peer].heartbeat;
        if (heartbeat->epoch > view->epoch && !heartbeat->accepts_loss)
            return false;
    }
    return true;
}

/* A node that holds the others up leaves proposals to one that does not. */
static bool gives_way(const struct member *member)
{
    if (!node_set_has(health_culprits(member), member->runtime->self))
        return false;
    NODE_SET_EACH(peer, member->peers.reachable & ~health_culprits(member)) {
        if (member->peers.of[peer].heartbeat.candidate)
            return true;
    }
    return false;
}

bool election_is_candidate(const struct member *member)
{
    const struct election *election = &member->election;
    struct runtime *runtime = member->runtime;
    if (!election_is_eligible(member) || arbiter_client_is_failing(member) ||
        wal_hangs(member->wal) || gives_way(member) ||
        node_set_has(member->dial_probes.failed, runtime->self) ||
        !runtime_is_due(runtime, election->backoff.until))
        return false;
    /* A range then goes on from the best copy among the members, so all that run must be there. */
    if (is_forced(member))
        return !member_has_copies(member) || !member->overrides.accept_data_loss ||
               !election_is_starting(member);
    if (election_discards_own_history(member))
        return false;
    /* What is only in memory does not count: this node may end up as the only member, and crash. */
    bool is_member = node_set_has(election->view.members, runtime->self);
    if (!has_all_stable_decisions(member, member->stored) &&
        !(is_member && MUTATED(runtime->observer, JOINER_PROPOSES)))
        return false;
    return election->view_state == VIEW_CURRENT ||
           (member->recovering && all_members_agree(member));
}

/* Proposing */

/* An arbiter lets one first view win, and different ids then show that nodes see different
 * arbiters. With none, two nodes can propose a first view at once, and must name one cluster. */
static uint64_t new_cluster_id(const struct member *member, const struct view *view,
                               node_set members)
{
    return under_peers(member) ? view->directory[node_set_first(members)]
                               : member->runtime->entropy | 1;
}

/* The features that a view of `members` could turn on. A node that is down may return with any
 * release, so until it has, there are none. */
static feature_set shared_features(const struct member *member, node_set members)
{
    const struct runtime *runtime = member->runtime;
    feature_set shared = runtime->features;
    if (MUTATED(runtime->observer, FEATURE_TOO_EARLY))
        return shared;
    NODE_SET_EACH(node, node_set_all(runtime->settings->node_count) & ~node_set_of(runtime->self)) {
        if (node_set_has(members, node))
            shared &= member->peers.of[node].heartbeat.features;
        else if (member_view(member)->directory[node])
            return 0;
    }
    return shared;
}

static struct view next_view(const struct member *member, node_set members)
{
    node_id self = member->runtime->self;
    struct view view = member->election.view;
    view.epoch = arbiter_client_next_epoch(member);
    NODE_SET_EACH(node, members) {
        uint64_t directory =
            node == self ? member->wal->directory : member->peers.of[node].heartbeat.directory;
        if (!node_set_has(view.members, node) || !directory_trust_is_known(&view, node, directory))
            view.since[node] = view.epoch;
        view.directory[node] = directory;
        view.start[node] =
            node == self ? wal_start_id(member->wal) : member->peers.of[node].heartbeat.start;
    }
    view.cluster = view.cluster ? view.cluster : new_cluster_id(member, &view, members);
    view.coordinator = self;
    view.incarnation = member->wal->incarnation;
    view.members = members;
    view.ranges = reassign_ranges(member, members, view.epoch);
    view.placement_follows = reassign_followed_epoch(member);
    feature_set shared = shared_features(member, members);
    if (member_view(member)->epoch && (shared & ~view.features))
        observer_probe(member->runtime->observer, PROBE_FEATURE_TURNED_ON);
    view.features |= shared;
    return view;
}

/* The longest pause lets the others find the coordinator silent, and propose a view themselves. */
static void back_off(struct member *member)
{
    struct proposal_backoff *backoff = &member->election.backoff;
    if (++backoff->attempts < PROMPT_ATTEMPTS)
        return;
    backoff->pause = backoff->attempts == PROMPT_ATTEMPTS ? FIRST_BACKOFF : 4 * backoff->pause;
    backoff->pause = clock_earlier(backoff->pause, 2 * failure_timeout(member));
    backoff->until = member->runtime->now.steady + backoff->pause;
}

void election_propose(struct member *member, node_set members)
{
    const struct runtime *runtime = member->runtime;
    assert(node_set_has(members, runtime->self));
    assert(has_all_stable_decisions(member, member->stored) || is_forced(member) ||
           MUTATED(runtime->observer, JOINER_PROPOSES));
    back_off(member);
    struct view view = next_view(member, members);
    assert(view.epoch > member_view(member)->epoch);
    TRACE(runtime->observer, "proposes epoch %" PRIu64 " with %s", view.epoch,
          node_set_name(members).text);
    arbiter_client_swap(member, &view);
}

static void review_timeouts(struct member *member)
{
    struct election *election = &member->election;
    if (wal_hangs(member->wal))
        election_note_stall(member);
    /* By now, a member that gave up on this node during its stall would have closed the link. */
    if (election->view_state == VIEW_STALE_AFTER_STALL &&
        runtime_is_due(member->runtime, election->stalled_at + failure_timeout(member)) &&
        all_members_agree(member))
        election->view_state = VIEW_CURRENT;
    if (election->exclusion.nodes && runtime_is_due(member->runtime, election->exclusion.until))
        election->exclusion.nodes = 0;
}

/* Under `peers`, a restarted node waits for the members of its last view. Only an operator can
 * tell whether they will ever return. */
static void explain_wait(struct member *member)
{
    struct election *election = &member->election;
    bool waits = election->view_state != VIEW_CURRENT && member->recovering && !is_forced(member) &&
                 has_all_stable_decisions(member, member->stored) && !election_is_starting(member);
    node_set absent = waits ? election->view.members & ~member->peers.reachable : 0;
    if (absent && absent != election->awaited)
        observer_notice(member->runtime->observer,
                        "waiting for %s, which may have gone on alone; --force-takeover ends the "
                        "wait, at the risk of a fork",
                        node_set_name(absent).text);
    election->awaited = absent;
}

/* Only a member with its directory may propose a view, so none will come. */
static void explain_total_loss(struct member *member)
{
    struct election *election = &member->election;
    node_set members = election->view.members;
    bool all_lost =
        member_has_copies(member) && directory_trust_unknown(member, members) == members;
    if (all_lost && !election->all_members_lost)
        observer_notice(member->runtime->observer,
                        "every member of the last view (%s) has lost its data. Put one's directory "
                        "back, or start one node with --force-takeover --accept-data-loss",
                        node_set_name(members).text);
    election->all_members_lost = all_lost;
}

bool election_takeover_is_unfinished(const struct member *member)
{
    const struct view *view = member_view(member);
    return member->election.learned_at && member->marks.stable.epoch < view->epoch &&
           node_set_has(view->members, member->runtime->self);
}

/* The cause may be a member that the coordinator cannot dial. Every member then needs to know whom
 * it can dial itself, so that the next view works. */
static void probe_if_takeover_is_late(struct member *member)
{
    struct election *election = &member->election;
    if (election->has_probed || !election_takeover_is_unfinished(member))
        return;
    if (election->coordinator == COORDINATOR_LOST ||
        runtime_is_due(member->runtime,
                       election->learned_at + timing_heartbeat(failure_timeout(member)))) {
        election->has_probed = true;
        dial_probes_repeat(member, member->peers.reachable);
    }
}

void election_review(struct member *member)
{
    if (member->runtime->halted)
        return;
    review_timeouts(member);
    explain_wait(member);
    explain_total_loss(member);
    probe_if_takeover_is_late(member);
    dial_probes_review(member);
    proposal_review(member, arbiter_client_review(member));
}
