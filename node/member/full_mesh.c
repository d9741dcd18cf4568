#include "node/member/full_mesh.h"

#include "node/member/member.h"

node_set full_mesh_long_lost(const struct member *member)
{
    struct runtime *runtime = member->runtime;
    node_set lost = member_view(member)->members & ~member->peers.reachable;
    NODE_SET_EACH(peer, lost) {
        if (!runtime_is_due(runtime, member->peers.of[peer].lost_at +
                                         runtime->settings->failure_timeout / 2))
            lost &= ~node_set_of(peer);
    }
    return lost;
}

/* The next node to drop, or MAX_NODES if no cut is left among `nodes`. */
static node_id worst_end(const node_set cuts[MAX_NODES], node_set nodes, node_set members)
{
    node_id worst = MAX_NODES;
    unsigned highest = 1;
    NODE_SET_EACH(node, nodes) {
        unsigned rank = node_set_count(cuts[node] & nodes);
        rank += rank && !node_set_has(members, node) ? MAX_NODES : 0;
        if (rank >= highest) {
            worst = node;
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
    NODE_SET_EACH(peer, peers) {
        const struct heartbeat *heartbeat = &member->peers.of[peer].heartbeat;
        node_set unreached = peers & ~heartbeat->reachable;
        if (node_set_has(members, peer))
            unreached &= heartbeat->long_lost | ~members;
        cuts[peer] |= unreached;
        NODE_SET_EACH(other, unreached)
            cuts[other] |= node_set_of(peer);
    }
    for (node_id worst; (worst = worst_end(cuts, peers, members)) < MAX_NODES;)
        peers &= ~node_set_of(worst);
    return peers | self;
}
