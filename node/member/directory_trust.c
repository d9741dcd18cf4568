#include "node/member/directory_trust.h"

#include "node/member/member.h"
#include "node/member/reassign.h"

enum {
    /* A view may name a start that is a few before the node's last. The new incarnation is this far
     * above it, so that no transaction id is used twice. */
    INCARNATION_GAP = 256,
};

node_set directory_trust_unknown(const struct member *member, node_set nodes)
{
    node_set unknown = 0;
    nodes &= member->peers.reachable;
    NODE_SET_EACH(node, nodes) {
        uint64_t directory = node == member->runtime->self
                                 ? member->wal->directory
                                 : member->peers.of[node].heartbeat.directory;
        if (!directory_trust_is_known(member_view(member), node, directory))
            unknown |= node_set_of(node);
    }
    return unknown;
}

/* A peer that knows the view has renounced its directory. Of two that are the last in-sync copies
 * of a range, one may join, and the other is then the last. */
node_set directory_trust_admissible(const struct member *member, node_set peers)
{
    const struct view *view = member_view(member);
    node_set unknown = directory_trust_unknown(member, peers);
    node_set admitted = 0;
    NODE_SET_EACH(peer, unknown) {
        const struct heartbeat *heartbeat = &member->peers.of[peer].heartbeat;
        node_set with_it = admitted | node_set_of(peer);
        bool can_rebuild = ranges_have_copies(&view->ranges) && heartbeat->epoch == view->epoch &&
                           !reassign_stranded(&view->ranges, with_it);
        if (heartbeat->accepts_loss || can_rebuild)
            admitted = with_it;
    }
    return (peers & ~unknown) | admitted;
}

void directory_trust_forget_contents(struct member *member)
{
    holdings_forget(member, range_set_all(MAX_RANGES));
    MEMBER_EVENTS_EACH(subscriber, &member->events, renounced)
        subscriber->renounced(subscriber->context);
}

/* A view that has taken this start in with the former directory cannot go on with it. */
static void renounce(struct member *member, uint64_t last_incarnation)
{
    assert(!member->has_been_up);
    observer_probe(member->runtime->observer, PROBE_DIRECTORY_RENOUNCED);
    wal_change_directory(member->wal, last_incarnation + INCARNATION_GAP);
    directory_trust_forget_contents(member);
    member->epoch = 0;
    member->link_state = COORDINATOR_LINK_NONE;
    member_note_change(member);
}

void directory_trust_start(struct member *member)
{
    if (member_has_copies(member) && election_discards_own_history(member))
        renounce(member, 0);
}

static bool holds_anything(const struct holdings *holdings)
{
    for (size_t i = 0; i < MAX_RANGES; i++) {
        if (holdings->whole_until[i])
            return true;
    }
    return false;
}

bool directory_trust_check_view(struct member *member, const struct view *view)
{
    struct runtime *runtime = member->runtime;
    if (directory_trust_is_known(view, runtime->self, member->wal->directory))
        return true;
    if (ranges_have_copies(&view->ranges) && !member->has_been_up) {
        uint64_t last =
            log_position_incarnation((struct log_position){.start = view->start[runtime->self]});
        if (member->wal->incarnation < last + INCARNATION_GAP ||
            holds_anything(&member->holdings)) {
            observer_notice(runtime->observer,
                            "the cluster knows n%d with another data directory; rebuilding from "
                            "the other copies",
                            runtime->self + 1);
            renounce(member, last);
        }
    } else if (!member->overrides.accept_data_loss) {
        runtime_halt(runtime,
                     "the cluster knows n%d with another data directory, so its data has been "
                     "lost. Put the directory back, or start with --accept-data-loss to join "
                     "without it",
                     runtime->self + 1);
    }
    return !runtime->halted;
}

bool directory_trust_note_old_copy(struct member *member, uint64_t incarnation)
{
    struct runtime *runtime = member->runtime;
    if (member_has_copies(member) && !member->has_been_up) {
        observer_notice(
            runtime->observer,
            "the data directory of n%d is an old copy; rebuilding from the other copies",
            runtime->self + 1);
        renounce(member, incarnation);
    } else if (!member->overrides.accept_data_loss) {
        runtime_halt(runtime,
                     "the data directory of n%d is an old copy: it lacks records that the node has "
                     "acknowledged. Put the latest directory back, or start with "
                     "--accept-data-loss to join without those records",
                     runtime->self + 1);
    }
    return !runtime->halted;
}

/* A view that a peer has told of may be out of date, so this waits for the arbiter's. */
void directory_trust_review(struct member *member)
{
    node_id self = member->runtime->self;
    if (!member_has_copies(member) || member->overrides.accept_data_loss ||
        member->election.arbiter.trust != ARBITER_VERIFIED ||
        !directory_trust_unknown(member, node_set_of(self)))
        return;
    range_set stranded = reassign_stranded(member_ranges(member), node_set_of(self));
    bool was_alone = member_view(member)->members == node_set_of(self);
    if (stranded)
        runtime_halt(member->runtime,
                     "n%d had the last in-sync copy of range %d, and its data directory is empty "
                     "or an old copy. Put the latest directory back, or start the other nodes, "
                     "and then this one with --accept-data-loss%s, to go on from the copy that is "
                     "least behind",
                     self + 1, range_set_first(stranded) + 1, was_alone ? " --force-takeover" : "");
}
