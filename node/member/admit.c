#include "node/member/admit.h"

#include <stdio.h>

#include "node/member/member.h"

struct refusal admit_node_is_down(const struct member *member, node_id node)
{
    struct refusal refusal = {CAUSE_NODEDOWN, ""};
    struct diagnosis diagnosis = health_diagnose(member, node);
    if (diagnosis.sickness == SICKNESS_NONE)
        snprintf(refusal.text, sizeof refusal.text, "n%d is down or cannot be reached", node + 1);
    else
        snprintf(refusal.text, sizeof refusal.text, "n%d is sick: %s", node + 1, diagnosis.text);
    return refusal;
}

struct refusal admit_checkpoint_hangs(node_id self)
{
    struct refusal refusal = {CAUSE_NODEDOWN, ""};
    snprintf(refusal.text, sizeof refusal.text, "the disk of n%d does not finish a checkpoint",
             self + 1);
    return refusal;
}

struct refusal admit_disk_hangs(node_id self)
{
    struct refusal refusal = {CAUSE_NODEDOWN, ""};
    snprintf(refusal.text, sizeof refusal.text, "the disk of n%d does not answer", self + 1);
    return refusal;
}

struct refusal admit_cut_off(const struct member *member)
{
    node_id self = member->runtime->self;
    node_set culprits = health_culprits(member);
    if (culprits)
        return admit_node_is_down(member, node_set_first(culprits));
    if (health_diagnose(member, self).sickness != SICKNESS_NONE)
        return admit_node_is_down(member, self);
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
    *refusal = admit_cut_off(member);
    return ADMIT_NEVER;
}

enum admission admit_transaction(const struct member *member, node_set parties, bool across,
                                 struct refusal *refusal)
{
    if (wal_hangs(member->wal)) {
        *refusal = admit_disk_hangs(member->runtime->self);
        return ADMIT_NEVER;
    }
    if (!wal_has_started(member->wal) ||
        log_positions_are_awaited(member, node_set_all(member->runtime->settings->node_count)))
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
    *refusal = admit_node_is_down(member, node_set_first(missing));
    return ADMIT_NEVER;
}
