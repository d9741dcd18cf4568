#include "node/member/admit.h"

#include <stdio.h>

#include "common/protocol/timing.h"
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

struct refusal admit_node_is_lost(const struct member *member, node_id node)
{
    struct refusal down = admit_node_is_down(member, node);
    if (!member_has_copies(member))
        return down;
    struct refusal refusal = {CAUSE_RETRY, ""};
    snprintf(refusal.text, sizeof refusal.text, ADMIT_FAILOVER "%.*s",
             (int)(sizeof refusal.text - sizeof ADMIT_FAILOVER), down.text);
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
    *refusal = admit_node_is_lost(member, node_set_first(missing));
    return ADMIT_NEVER;
}

enum admission admit_writes(const struct member *member, range_set ranges, struct refusal *refusal)
{
    unsigned needed = member->runtime->settings->min_copies;
    RANGE_SET_EACH(range, ranges) {
        unsigned in_sync = node_set_count(ranges_in_sync(member_ranges(member), range));
        if (in_sync >= needed)
            continue;
        *refusal = (struct refusal){CAUSE_NODEDOWN, ""};
        snprintf(refusal->text, sizeof refusal->text,
                 "range %d has %u of the %u in-sync copies that min-copies demands for a write",
                 range + 1, in_sync, needed);
        return ADMIT_NEVER;
    }
    return ADMIT_NOW;
}

/* A member that has restarted, or knows a newer view, would only refuse. The coordinator is lost
 * in both cases, so that wait ends when this node learns the next view, or is cut off. */
static enum admission admit_home(const struct member *member, node_id home, struct refusal *refusal)
{
    const struct peer_state *peer = &member->peers.of[home];
    if (node_set_has(member->peers.reachable, home))
        return peer->heartbeat.up && peer->heartbeat.epoch <= member_view(member)->epoch
                   ? ADMIT_NOW
                   : ADMIT_LATER;
    struct runtime *runtime = member->runtime;
    if (!runtime_is_due(runtime,
                        peer->lost_at + timing_stall_timeout(runtime->settings->failure_timeout)))
        return ADMIT_LATER;
    *refusal = admit_node_is_down(member, home);
    return ADMIT_NEVER;
}

enum admission admit_ranges(const struct member *member, range_set ranges, struct refusal *refusal)
{
    node_id self = member->runtime->self;
    if (wal_hangs(member->wal) || member->cut_off) {
        *refusal = wal_hangs(member->wal) ? admit_disk_hangs(self) : admit_cut_off(member);
        return ADMIT_NEVER;
    }
    if (!member_open_epoch(member))
        return ADMIT_LATER;
    RANGE_SET_EACH(range, ranges) {
        node_id primary = ranges_primary(member_ranges(member), range);
        if (!node_set_has(member_view(member)->members, primary)) {
            *refusal = admit_node_is_down(member, primary);
            return ADMIT_NEVER;
        }
    }
    node_set homes = ranges_homes(member_ranges(member), ranges) & member_view(member)->members &
                     ~node_set_of(self);
    NODE_SET_EACH(home, homes) {
        enum admission admission = admit_home(member, home, refusal);
        if (admission != ADMIT_NOW)
            return admission;
    }
    return ADMIT_NOW;
}
