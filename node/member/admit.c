#include "node/member/admit.h"

#include <stdio.h>

#include "node/member/member.h"

struct refusal admit_node_is_down(node_id down)
{
    struct refusal refusal = {CAUSE_NODEDOWN, ""};
    snprintf(refusal.text, sizeof refusal.text, "n%d is down or cannot be reached", down + 1);
    return refusal;
}

struct refusal admit_disk_hangs(node_id self)
{
    struct refusal refusal = {CAUSE_NODEDOWN, ""};
    snprintf(refusal.text, sizeof refusal.text, "the disk of n%d does not answer", self + 1);
    return refusal;
}

struct refusal admit_cut_off(node_id self)
{
    struct refusal refusal = {CAUSE_NODEDOWN, ""};
    snprintf(refusal.text, sizeof refusal.text, "n%d is cut off from the coordinator", self + 1);
    return refusal;
}

enum admission admit_when_serving(const struct member *member, struct refusal *refusal)
{
    if (member_is_serving(member))
        return ADMIT_NOW;
    if (!member->cut_off)
        return ADMIT_LATER;
    *refusal = admit_cut_off(member->runtime->self);
    return ADMIT_NEVER;
}

enum admission admit_transaction(const struct member *member, node_set parties, bool across,
                                 struct refusal *refusal)
{
    if (wal_hangs(member->wal)) {
        *refusal = admit_disk_hangs(member->runtime->self);
        return ADMIT_NEVER;
    }
    if (!wal_has_started(member->wal))
        return ADMIT_LATER;

    node_set missing = parties & ~member->peers.reachable;
    if (missing && peers_are_still_connecting(member, missing))
        return ADMIT_LATER;

    if (!missing && across) {
        enum admission admission = admit_when_serving(member, refusal);
        if (admission != ADMIT_NOW)
            return admission;
        missing = parties & ~member_view(member)->members;
    }
    if (!missing)
        return ADMIT_NOW;
    *refusal = admit_node_is_down(node_set_first(missing));
    return ADMIT_NEVER;
}
