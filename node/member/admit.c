#include "node/member/admit.h"

#include <stdio.h>

#include "node/state.h"

struct refusal admit_node_is_down(node_id down)
{
    struct refusal refusal;
    snprintf(refusal.text, sizeof refusal.text, "n%d is down or cannot be reached", down + 1);
    return refusal;
}

struct refusal admit_disk_hangs(node_id self)
{
    struct refusal refusal;
    snprintf(refusal.text, sizeof refusal.text, "the disk of n%d does not answer", self + 1);
    return refusal;
}

enum admission admit_when_serving(const struct node *node, struct refusal *refusal)
{
    if (member_is_serving(&node->member))
        return ADMIT_NOW;
    if (!node->member.cut_off)
        return ADMIT_LATER;
    snprintf(refusal->text, sizeof refusal->text, "n%d is cut off from the coordinator",
             node->self + 1);
    return ADMIT_NEVER;
}

enum admission admit_transaction(struct node *node, node_set parties, bool across,
                                 struct refusal *refusal)
{
    if (wal_hangs(node)) {
        *refusal = admit_disk_hangs(node->self);
        return ADMIT_NEVER;
    }
    if (!wal_has_started(&node->wal))
        return ADMIT_LATER;

    node_set missing = parties & ~node->peers.reachable;
    if (missing && peers_are_still_connecting(node, missing))
        return ADMIT_LATER;

    if (!missing && across) {
        enum admission admission = admit_when_serving(node, refusal);
        if (admission != ADMIT_NOW)
            return admission;
        missing = parties & ~node->election.view.members;
    }
    if (!missing)
        return ADMIT_NOW;
    *refusal = admit_node_is_down(node_set_first(missing));
    return ADMIT_NEVER;
}
