#include "node/member/election.h"

#include <inttypes.h>

#include "common/protocol/timing.h"
#include "node/member/arbiter_client.h"
#include "node/state.h"

enum {
    /* Takeovers that fail one after another are spaced out, after this many. */
    PROMPT_ATTEMPTS = 4,
};

#define FIRST_REST (10 * MILLISECOND)

/* Under `peers`, nothing stops both ends of a broken link from going on, so they first get the
 * time to dial again. So does a member that has restarted, to say that it is eligible. */
#define REDIAL_GRACE (120 * MILLISECOND)

static bool under_peers(const struct node *node)
{
    return node->settings->arbiter == ARBITER_PEERS;
}

static bool is_forced(const struct node *node)
{
    return node->options.force_takeover && node->member.epoch == 0;
}

bool election_discards_own_history(const struct node *node)
{
    return node->options.accept_data_loss && !node->options.force_takeover;
}

void election_start(struct node *node)
{
    struct election *election = &node->election;
    election->coordinator_lost = true;
    election->verified = under_peers(node);
    election->view_may_be_stale = under_peers(node);
    election->stale_since = NEVER;
}

void election_note_success(struct node *node)
{
    node->options.accept_data_loss = false;
    node->election.attempts = 0;
    node->election.backoff_until = 0;
}

void election_note_stall(struct node *node)
{
    struct election *election = &node->election;
    election->heard_at = node->now.steady;
    election->no_evict_until = node->now.steady + timing_heartbeat(node->settings->failure_timeout);
    if (under_peers(node) && !node->member.recovering) {
        election->view_may_be_stale = true;
        election->stale_since = node->now.steady;
    }
}

bool election_is_same_cluster(const struct node *node, uint64_t cluster)
{
    uint64_t own = node->election.view.cluster;
    return !own || !cluster || own == cluster;
}

static bool is_known_directory(const struct view *view, node_id node, uint64_t directory)
{
    return !view->directory[node] || view->directory[node] == directory;
}

/* Whether the batches up to `held` include every stable decision, if the view is the current. */
static bool has_all_stable_decisions(const struct node *node, struct batch_id held)
{
    const struct view *view = &node->election.view;
    return node_set_has(view->members, node->self) &&
           is_known_directory(view, node->self, node->wal.directory) &&
           held.epoch >= view->since[node->self];
}

static void replace_child(struct node *node)
{
    const struct node_io *host = &node->options.host;
    struct election *election = &node->election;
    const struct view *view = &election->view;
    if (election->child_epoch)
        host->retire_coordinator(host->context, election->child_epoch);
    election->child_epoch = 0;
    if (view->coordinator != node->self)
        return;

    /* An epoch has one coordinator, so a view from before a restart does not get another. */
    election->coordinator_lost = view->incarnation != node->wal.incarnation ||
                                 view->directory[node->self] != node->wal.directory;
    if (!election->coordinator_lost) {
        election->child_epoch = view->epoch;
        host->start_coordinator(host->context, view);
    }
}

void election_learn(struct node *node, const struct view *view)
{
    struct election *election = &node->election;
    if (view->epoch <= election->view.epoch || !election_is_same_cluster(node, view->cluster))
        return;
    if (!is_known_directory(view, node->self, node->wal.directory) &&
        !node->options.accept_data_loss) {
        node_halt(node,
                  "the cluster knows n%d with another data directory, so its data has been lost. "
                  "Put the directory back, or start with --accept-data-loss to join without it",
                  node->self + 1);
        return;
    }

    observer_notice(node->observer, "epoch %" PRIu64 ": coordinator on n%d, members %s",
                    view->epoch, view->coordinator + 1, node_set_name(view->members).text);
    election->view = *view;
    election->heard_at = node->now.steady;
    election->coordinator_lost = false;
    if (!has_all_stable_decisions(node, node->member.decisions.last))
        member_note_left_out(node);
    replace_child(node);
    node_review_soon(node);
}

void election_lose_coordinator(struct node *node, uint64_t epoch, node_set silent)
{
    struct election *election = &node->election;
    if (epoch != election->view.epoch)
        return;
    election->coordinator_lost = true;
    if (silent) {
        election->excluded = silent;
        election->excluded_until =
            node->now.steady + timing_stall_timeout(node->settings->failure_timeout);
    }
    node_review_soon(node);
}

void node_coordinator_exited(struct node *node, uint64_t epoch)
{
    if (node->election.child_epoch == epoch)
        node->election.child_epoch = 0;
    election_lose_coordinator(node, epoch, 0);
}

static bool is_starting(struct node *node)
{
    return node->member.recovering &&
           !node_is_due(node, node->started_at + node->settings->failure_timeout);
}

bool election_is_eligible(struct node *node)
{
    const struct election *election = &node->election;
    bool trusts_arbiter = election->verified || (election->answered && !election->failing);
    /* Once it has been taken in it must not back out: under `peers`, a node that is dropped while
     * it runs could go on alone. */
    bool awaits_links = node->member.epoch == 0 &&
                        (election->view.members & ~node->peers.reachable) && is_starting(node);
    return wal_has_started(&node->wal) && !wal_hangs(node) && trusts_arbiter && !awaits_links;
}

static node_set eligible_nodes(struct node *node)
{
    node_set eligible = node_set_of(node->self);
    NODE_SET_EACH(peer, node->peers.reachable & ~node_set_of(node->self)) {
        const struct heartbeat *heartbeat = &node->peers.of[peer].heartbeat;
        if (heartbeat->eligible &&
            (heartbeat->accepts_loss ||
             is_known_directory(&node->election.view, peer, heartbeat->directory)))
            eligible |= node_set_of(peer);
    }
    return eligible;
}

/* If every member is here and none knows a newer view, then nobody has gone on alone. */
static bool all_members_agree(struct node *node)
{
    const struct view *view = &node->election.view;
    if (view->members & ~eligible_nodes(node))
        return false;
    NODE_SET_EACH(member, view->members & ~node_set_of(node->self)) {
        const struct heartbeat *heartbeat = &node->peers.of[member].heartbeat;
        if (heartbeat->epoch > view->epoch && !heartbeat->accepts_loss)
            return false;
    }
    return true;
}

bool election_is_candidate(struct node *node)
{
    const struct election *election = &node->election;
    if (!election_is_eligible(node) || election->failing ||
        !node_is_due(node, election->backoff_until))
        return false;
    if (is_forced(node))
        return true;
    if (election_discards_own_history(node))
        return false;
    /* What is only in memory does not count: this node may end up as the only member, and crash. */
    bool is_member = node_set_has(election->view.members, node->self);
    if (!has_all_stable_decisions(node, node->member.stored) &&
        !(is_member && MUTATED(node->observer, JOINER_PROPOSES)))
        return false;
    return !election->view_may_be_stale || (node->member.recovering && all_members_agree(node));
}

/* The node that runs the coordinator goes first, so that it stays where it is; then the lowest. */
static bool is_first_candidate(struct node *node, node_set eligible)
{
    node_set candidates = node_set_of(node->self);
    NODE_SET_EACH(peer, eligible & ~node_set_of(node->self)) {
        if (node->peers.of[peer].heartbeat.candidate)
            candidates |= node_set_of(peer);
    }
    node_id incumbent = node->election.view.coordinator;
    return node->self ==
           (node_set_has(candidates, incumbent) ? incumbent : node_set_first(candidates));
}

/* Whether a member that would be dropped may be only a moment away. */
static bool should_wait_for(struct node *node, node_set missing)
{
    if (missing && (is_starting(node) || !node_is_due(node, node->election.no_evict_until)))
        return true;
    NODE_SET_EACH(member, under_peers(node) ? missing : 0) {
        if (!node_is_due(node, node->peers.of[member].lost_at + REDIAL_GRACE))
            return true;
    }
    return false;
}

/* An arbiter lets one first view win, and different ids then show that nodes see different
 * arbiters. With none, two nodes can propose a first view at once, and must name one cluster. */
static uint64_t new_cluster_id(const struct node *node, const struct view *view, node_set members)
{
    return under_peers(node) ? view->directory[node_set_first(members)] : node->options.entropy | 1;
}

static struct view next_view(struct node *node, node_set members)
{
    struct view view = node->election.view;
    view.epoch = arbiter_client_next_epoch(node);
    NODE_SET_EACH(member, members) {
        uint64_t directory =
            member == node->self ? node->wal.directory : node->peers.of[member].heartbeat.directory;
        if (!node_set_has(view.members, member) || !is_known_directory(&view, member, directory))
            view.since[member] = view.epoch;
        view.directory[member] = directory;
    }
    view.cluster = view.cluster ? view.cluster : new_cluster_id(node, &view, members);
    view.coordinator = node->self;
    view.incarnation = node->wal.incarnation;
    view.members = members;
    return view;
}

/* The longest rest lets the others find the coordinator silent, and try their luck. */
static void rest_after_failures(struct node *node)
{
    struct election *election = &node->election;
    if (++election->attempts < PROMPT_ATTEMPTS)
        return;
    election->backoff = election->attempts == PROMPT_ATTEMPTS ? FIRST_REST : 4 * election->backoff;
    election->backoff = clock_earlier(election->backoff, 2 * node->settings->failure_timeout);
    election->backoff_until = node->now.steady + election->backoff;
}

static void propose(struct node *node, node_set members)
{
    rest_after_failures(node);
    struct view view = next_view(node, members);
    TRACE(node->observer, "proposes epoch %" PRIu64 " with %s", view.epoch,
          node_set_name(members).text);
    arbiter_client_swap(node, &view);
}

static void review_doubts(struct node *node)
{
    struct election *election = &node->election;
    micros timeout = node->settings->failure_timeout;
    if (wal_hangs(node))
        election_note_stall(node);
    /* By now, a member that gave up on this node during its stall would have closed the link. */
    if (election->view_may_be_stale && election->stale_since != NEVER &&
        node_is_due(node, election->stale_since + timeout) && all_members_agree(node))
        election->view_may_be_stale = false;
    if (election->excluded && node_is_due(node, election->excluded_until))
        election->excluded = 0;
}

/* Only an operator can tell whether those members will ever return. */
static void explain_wait(struct node *node)
{
    struct election *election = &node->election;
    bool waits = election->view_may_be_stale && node->member.recovering && !is_forced(node) &&
                 has_all_stable_decisions(node, node->member.stored) && !is_starting(node);
    node_set absent = waits ? election->view.members & ~node->peers.reachable : 0;
    if (absent && absent != election->awaited)
        observer_notice(node->observer,
                        "waiting for %s, which may have gone on alone; --force-takeover ends the "
                        "wait, at the risk of a fork",
                        node_set_name(absent).text);
    election->awaited = absent;
}

void election_review(struct node *node)
{
    struct election *election = &node->election;
    review_doubts(node);
    explain_wait(node);
    if (node->halted || election->asking || !node_is_due(node, election->next_request_at) ||
        arbiter_client_read_if_needed(node) || !election_is_candidate(node))
        return;

    node_set wanted = (eligible_nodes(node) & ~election->excluded) | node_set_of(node->self);
    node_set missing = election->view.members & ~wanted;
    bool failed = missing || election->coordinator_lost ||
                  node_is_due(node, election->heard_at + node->settings->failure_timeout);
    bool can_grow = wanted != election->view.members && member_state(node) == NODE_UP;
    bool needed = (failed || can_grow) && is_first_candidate(node, wanted);

    /* A swap that seemed to fail may yet arrive, unnoticed, unless another takes its epoch. */
    bool unsettled = election->proposed > election->view.epoch;
    if ((needed || unsettled) && !should_wait_for(node, missing) && arbiter_client_log_epoch(node))
        propose(node, wanted);
}
