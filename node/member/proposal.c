#include "node/member/proposal.h"

#include "node/member/full_mesh.h"
#include "node/member/member.h"
#include "node/member/reassign.h"

/* Under `peers`, nothing stops both ends of a broken link from going on, so they first get the
 * time to dial again. So does a member that has restarted, to say that it is eligible. */
#define REDIAL_GRACE (120 * MILLISECOND)

static micros failure_timeout(const struct member *member)
{
    return member->runtime->settings->failure_timeout;
}

static const struct heartbeat *heartbeat_of(const struct member *member, node_id peer)
{
    return &member->peers.of[peer].heartbeat;
}

/* Keeps `*since` as struct proposal describes. Returns whether the condition has lasted. */
static bool has_lasted(struct member *member, micros *since, bool condition, micros duration)
{
    if (!condition)
        *since = 0;
    else if (!*since)
        *since = member->runtime->now.steady;
    return condition && runtime_is_due(member->runtime, *since + duration);
}

/* What to propose */

static bool is_broken(const struct member *member, node_set sick)
{
    const struct election *election = &member->election;
    node_set undiallable = member->dial_probes.failed & election->view.members;
    node_id incumbent = election->view.coordinator;
    const struct heartbeat *heartbeat = heartbeat_of(member, incumbent);
    if (node_set_has(peers_others(&member->peers, member->runtime->self), incumbent) &&
        heartbeat->epoch == election->view.epoch && heartbeat->view_is_broken)
        return true;
    if (member_has_copies(member) && directory_trust_unknown(member, election->view.members))
        return true;
    return sick || election->coordinator == COORDINATOR_LOST ||
           runtime_is_due(member->runtime, election->heard_at + failure_timeout(member)) ||
           (election_takeover_is_unfinished(member) && election->child_epoch && undiallable);
}

/* A newcomer must have been dialled, and must know that it is outside the view: only then does its
 * heartbeat say whether it is on probation. While a view works, its members need no new dial. */
static node_set wanted_nodes(const struct member *member, node_set sick, bool broken)
{
    const struct election *election = &member->election;
    const struct dial_probes *probes = &member->dial_probes;
    node_set wanted = election_eligible_nodes(member) & ~sick;
    NODE_SET_EACH(peer, wanted & ~election->view.members) {
        if (!node_set_has(probes->proven & ~election->exclusion.nodes, peer) ||
            heartbeat_of(member, peer)->epoch < election->view.epoch)
            wanted &= ~node_set_of(peer);
    }
    if (broken || election_takeover_is_unfinished(member))
        wanted &= ~(probes->failed | election->exclusion.nodes);
    return full_mesh_trim(member, wanted | node_set_of(member->runtime->self));
}

/* Who goes first */

/* The peers that have missed two heartbeats, and may be about to count as down. */
static node_set quiet_peers(const struct member *member)
{
    node_set quiet = 0;
    NODE_SET_EACH(peer, peers_others(&member->peers, member->runtime->self)) {
        if (member->runtime->now.steady - member->peers.of[peer].heard_at >
            failure_timeout(member) / 2)
            quiet |= node_set_of(peer);
    }
    return quiet;
}

static node_id usual_among(const struct member *member, node_set candidates)
{
    node_id incumbent = member_view(member)->coordinator;
    return node_set_has(candidates, incumbent) ? incumbent : node_set_first(candidates);
}

/* Serving one more range counts for more than any number of members. */
static unsigned rank_of(const struct member *member, node_set wanted)
{
    unsigned waiting = range_set_count(reassign_stranded(member_ranges(member), ~wanted));
    return (MAX_RANGES - waiting) * (MAX_NODES + 1) + node_set_count(wanted);
}

/* A member that is to be dropped may only be cut off, and would reach the arbiter first if this
 * side waited a whole failure timeout for a proposer that has just died. */
static node_set passed_over(const struct member *member)
{
    bool drops = member_view(member)->members & ~member->election.proposal.wanted;
    return drops && member->runtime->settings->arbiter != ARBITER_PEERS ? quiet_peers(member) : 0;
}

/* Nodes notice a failure at different moments, so wanting more members is at first more likely a
 * sign of old news than of better links. */
static bool goes_first(struct member *member, node_set sick)
{
    struct proposal *proposal = &member->election.proposal;
    node_id self = member->runtime->self;
    node_set candidates = node_set_of(self);
    node_set best = candidates;
    unsigned highest = rank_of(member, proposal->wanted);
    node_set rivals = election_eligible_nodes(member) & ~sick & ~passed_over(member);
    NODE_SET_EACH(peer, rivals & ~node_set_of(self)) {
        const struct heartbeat *heartbeat = heartbeat_of(member, peer);
        if (!heartbeat->candidate)
            continue;
        unsigned rank = rank_of(member, heartbeat->wanted);
        candidates |= node_set_of(peer);
        best = rank > highest    ? node_set_of(peer)
               : rank == highest ? best | node_set_of(peer)
                                 : best;
        highest = rank > highest ? rank : highest;
    }
    node_id first = usual_among(member, best);
    node_id usual = usual_among(member, candidates);

    /* A node that comes and goes evens out the counts now and then. If that began the wait anew,
     * the usual candidate would propose just in those moments, and never drop that node. */
    node_set usual_wants = usual == self ? proposal->wanted : heartbeat_of(member, usual)->wanted;
    bool usual_is_behind = first != usual || (proposal->wanted & ~usual_wants);
    bool usual_stays_behind = has_lasted(member, &proposal->usual_behind_at, usual_is_behind,
                                         failure_timeout(member) / 2);
    return first == self && (first == usual || usual_stays_behind);
}

/* When */

/* Whether a member that would be dropped may be only a moment away. */
static bool awaits_members(const struct member *member, node_set missing)
{
    struct runtime *runtime = member->runtime;
    if (missing &&
        (election_is_starting(member) || !runtime_is_due(runtime, member->election.no_evict_until)))
        return true;
    NODE_SET_EACH(peer, runtime->settings->arbiter == ARBITER_PEERS ? missing : 0) {
        const struct heartbeat *heartbeat = heartbeat_of(member, peer);
        bool is_leaving =
            node_set_has(member->peers.reachable, peer) && heartbeat->up && !heartbeat->eligible;
        if (is_leaving)
            continue;
        /* One that keeps restarting gets the time once. It cannot go on alone before it has joined.
         */
        micros since = member->peers.of[peer].lost_at;
        if (!heartbeat->up && member->election.proposal.broken_at && !member->recovering)
            since = clock_earlier(since, member->election.proposal.broken_at);
        if (!runtime_is_due(runtime, since + REDIAL_GRACE))
            return true;
    }
    return false;
}

/* A node that has linked again after it was dropped is alive. If that link breaks too, the fault
 * may well be this node's. */
static void note_outsiders(struct member *member)
{
    node_set *outsiders = &member->election.proposal.outsiders;
    NODE_SET_EACH(peer, *outsiders & ~member->peers.reachable) {
        if (runtime_is_due(member->runtime,
                           member->peers.of[peer].lost_at + failure_timeout(member)))
            *outsiders &= ~node_set_of(peer);
    }
    *outsiders = (*outsiders | election_eligible_nodes(member)) & ~member_view(member)->members;
}

/* The members that this node would drop, other than the `slow`, may be alive and well. They would
 * be shut out for good if this side won and then died. They find this side silent a failure timeout
 * after they last heard it. So if they are more, this side waits longer than that, and the longer
 * the smaller it is. */
static bool awaits_larger_side(struct member *member, node_set slow)
{
    struct runtime *runtime = member->runtime;
    struct proposal *proposal = &member->election.proposal;
    node_set members = member_view(member)->members;

    /* Links fail one after another. If only the present members counted, a few nodes could drop the
     * rest in several quick steps, and be the larger side in each. */
    if (member_state(member) == NODE_UP)
        proposal->last_working = members;
    note_outsiders(member);
    node_set former = proposal->last_working | proposal->outsiders;
    node_set recent = (members | (former & (proposal->wanted | ~member->peers.reachable))) & ~slow;
    node_set others = recent & (~proposal->wanted | quiet_peers(member));
    unsigned all = node_set_count(recent | node_set_of(runtime->self));
    unsigned own = all - node_set_count(others);
    bool outnumbered = 2 * own < all && (others & members) &&
                       runtime->settings->arbiter != ARBITER_PEERS &&
                       !MUTATED(runtime->observer, SMALLER_SIDE_HURRIES);
    if (outnumbered && !proposal->outnumbered_at)
        observer_probe(runtime->observer, PROBE_OUTNUMBERED);

    micros timeout = failure_timeout(member);
    micros margin = outnumbered ? timeout / 2 + timeout / 2 * (all - 2 * own) / all : 0;
    if (!has_lasted(member, &proposal->outnumbered_at, outnumbered, margin))
        return outnumbered;
    NODE_SET_EACH(peer, others & members & ~member->peers.reachable) {
        micros heard_at = member->peers.of[peer].heard_at;
        if (!runtime_is_due(runtime, heard_at + timeout + margin))
            return true;
    }
    return false;
}

void proposal_review(struct member *member, bool may_swap)
{
    struct election *election = &member->election;
    struct proposal *proposal = &election->proposal;
    node_set members = election->view.members;
    node_set slow = health_too_slow(member);
    node_set sick = slow | health_too_far_behind(member);
    bool broken = is_broken(member, sick);
    proposal->wanted = wanted_nodes(member, sick, broken);
    node_set missing = members & ~proposal->wanted;

    /* Each of these also keeps its timer, so none may be skipped. */
    bool is_candidate = election_is_candidate(member);
    bool is_first = goes_first(member, sick);
    bool is_outnumbered = awaits_larger_side(member, slow);
    micros patience = (proposal->outnumbered_at ? 3 : 2) * failure_timeout(member);
    bool is_overdue = has_lasted(member, &proposal->broken_at, broken, patience);
    bool is_up = member_state(member) == NODE_UP;
    bool needs_placement =
        has_lasted(member, &proposal->reassign_due_at, is_up && reassign_is_due(member),
                   failure_timeout(member) / 50);
    if (!may_swap || !is_candidate || is_outnumbered || awaits_members(member, missing))
        return;
    if (election->has_probed && election_takeover_is_unfinished(member) &&
        (dial_probes_awaited(&member->dial_probes) & proposal->wanted & members))
        return;

    bool can_grow = proposal->wanted != members && is_up;
    bool needed = is_overdue || election->is_corrected ||
                  (is_first && (broken || missing || can_grow || needs_placement));

    /* A swap that seemed to fail may yet arrive, unnoticed, unless another takes its epoch. */
    bool swap_may_arrive = election->arbiter.swap_epoch > election->view.epoch;
    if (!(needed || swap_may_arrive) || !arbiter_client_log_epoch(member))
        return;
    if (sick)
        observer_probe(member->runtime->observer, PROBE_SICK_MEMBER_DROPPED);
    election_propose(member, proposal->wanted);
}
