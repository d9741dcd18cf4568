#include "node/member/full_mesh.h"

#include "node/member/member.h"
#include "node/member/reassign.h"

node_set full_mesh_long_lost(const struct member *member)
{
    struct runtime *runtime = member->runtime;
    node_set lost = node_set_all(runtime->settings->node_count) & ~member->peers.reachable;
    NODE_SET_EACH(peer, lost) {
        if (!runtime_is_due(runtime, member->peers.of[peer].lost_at +
                                         runtime->settings->failure_timeout / 2))
            lost &= ~node_set_of(peer);
    }
    return lost;
}

/* The end of a cut to drop, or MAX_NODES if no cut is left. That is one whose ranges have other
 * in-sync copies; among those, the one with the most cuts; and among equals, a newcomer. */
static node_id worst_end(const struct member *member, const node_set cuts[MAX_NODES],
                         node_set peers)
{
    const struct view *view = member_view(member);
    node_set absent = ~(peers | node_set_of(member->runtime->self));
    node_id worst = MAX_NODES;
    unsigned highest = 0;
    NODE_SET_EACH(peer, peers) {
        if (!(cuts[peer] & peers))
            continue;
        bool is_spare = reassign_stranded(&view->ranges, absent | node_set_of(peer)) ==
                        reassign_stranded(&view->ranges, absent);
        unsigned rank = 2 * (is_spare * MAX_NODES + node_set_count(cuts[peer] & peers)) +
                        !node_set_has(view->members, peer);
        if (rank >= highest) {
            worst = peer;
            highest = rank;
        }
    }
    return worst;
}

node_set full_mesh_trim(const struct member *member, node_set nodes)
{
    if (!member_has_copies(member))
        return nodes;
    node_set self = node_set_of(member->runtime->self);
    node_set members = member_view(member)->members;
    node_set peers = nodes & ~self;

    node_set cuts[MAX_NODES] = {0};
    node_set connecting = 0;
    NODE_SET_EACH(peer, peers) {
        const struct heartbeat *own = &member->peers.of[peer].heartbeat;
        NODE_SET_EACH(other, peers & ~own->reachable) {
            node_set newcomers = (node_set_of(peer) | node_set_of(other)) & ~members;
            if (node_set_has(own->long_lost, other) &&
                (!newcomers || node_set_has(member->peers.of[other].heartbeat.long_lost, peer))) {
                cuts[peer] |= node_set_of(other);
                cuts[other] |= node_set_of(peer);
            } else if (newcomers) {
                connecting |= node_set_of(node_set_last(newcomers));
            }
        }
    }
    peers &= ~connecting;
    for (node_id worst; (worst = worst_end(member, cuts, peers)) < MAX_NODES;)
        peers &= ~node_set_of(worst);
    return peers | self;
}
