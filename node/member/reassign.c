#include "node/member/reassign.h"

#include "node/member/member.h"

/* What the proposer knows of the members of the next view. */
struct candidates {
    const struct member *member;
    node_set members;
    node_set lost; /* those with a data directory that the cluster does not know */
    struct holdings_report own;
};

static const struct holdings_report *report_of(const struct candidates *candidates, node_id node)
{
    const struct member *member = candidates->member;
    return node == member->runtime->self ? &candidates->own
                                         : &member->peers.of[node].heartbeat.holdings;
}

static struct candidates gather_candidates(const struct member *member, node_set members)
{
    node_set lost = MUTATED(member->runtime->observer, TRUST_NEW_DIRECTORY)
                        ? 0
                        : directory_trust_unknown(member, members);
    return (struct candidates){member, members, lost, holdings_report(member)};
}

static node_set whole_homes(const struct candidates *candidates, range_id id)
{
    const struct view *view = member_view(candidates->member);
    node_set sound = candidates->members & ~candidates->lost;
    node_set whole = view->ranges.items[id].in_sync & sound;
    node_set joining = ranges_homes(&view->ranges, range_set_of(id)) & sound & view->members;
    NODE_SET_EACH(home, joining & ~whole) {
        if (view->epoch && report_of(candidates, home)->whole_until[id] == view->epoch)
            whole |= node_set_of(home);
    }
    return whole;
}

/* A copy that is whole until no epoch may still have keys: it was being rebuilt, or has been
 * renounced. Of two such, the one that was in sync is likely to have the newer. */
static uint64_t merit(const struct candidates *candidates, range_id id, node_id home)
{
    const struct holdings_report *report = report_of(candidates, home);
    bool was_in_sync = node_set_has(ranges_in_sync(member_ranges(candidates->member), id), home);
    return 4 * report->whole_until[id] + (range_set_has(report->with_keys, id) ? 2 : 0) +
           was_in_sync;
}

static node_id least_behind(const struct candidates *candidates, range_id id, node_set homes)
{
    node_id best = node_set_first(homes);
    NODE_SET_EACH(home, homes) {
        if (merit(candidates, id, home) > merit(candidates, id, best))
            best = home;
    }
    return best;
}

/* A catch-up would have to begin again at a new primary, so that waits until none is under way. */
static node_id choose_primary(const struct range *range, node_set present_homes)
{
    node_set catching_up = present_homes & ~range->in_sync;
    if (catching_up && node_set_has(range->in_sync, range->primary))
        return range->primary;
    size_t first = 0;
    while (!node_set_has(range->in_sync, range->homes[first]))
        first++;
    assert(first < range->home_count);
    return range->homes[first];
}

static void reassign_one(const struct candidates *candidates, range_id id, uint64_t epoch,
                         struct range *range)
{
    const struct member *member = candidates->member;
    node_set present = ranges_homes(member_ranges(member), range_set_of(id)) & candidates->members;
    node_set whole = whole_homes(candidates, id);
    node_set absent = range->in_sync & ~candidates->members;
    bool gives_up_on_absent =
        (member->overrides.force_takeover && member->overrides.accept_data_loss) ||
        MUTATED(member->runtime->observer, PROMOTE_BEHIND_COPY);
    if (whole) {
        range->in_sync = whole;
    } else if (absent && !(present && gives_up_on_absent)) {
        range->in_sync = absent;
    } else {
        range->in_sync = node_set_of(least_behind(candidates, id, present));
        range->lost_in = epoch;
    }
    range->primary = choose_primary(range, present);
}

static struct ranges reassign_all(const struct candidates *candidates, uint64_t epoch)
{
    struct ranges ranges = *member_ranges(candidates->member);
    RANGE_SET_EACH(id, range_set_all(ranges.count))
        reassign_one(candidates, id, epoch, &ranges.items[id]);
    return ranges;
}

struct ranges reassign_ranges(const struct member *member, node_set members, uint64_t epoch)
{
    struct candidates candidates = gather_candidates(member, members);
    return reassign_all(&candidates, epoch);
}

bool reassign_is_due(const struct member *member)
{
    const struct view *view = member_view(member);
    if (!ranges_have_copies(&view->ranges))
        return false;
    struct candidates candidates = gather_candidates(member, view->members);
    if (candidates.lost)
        return false;
    NODE_SET_EACH(node, view->members) {
        bool is_current =
            node == member->runtime->self || member->peers.of[node].heartbeat.epoch == view->epoch;
        if (is_current && report_of(&candidates, node)->awaits_epoch)
            return true;
    }
    struct ranges next = reassign_all(&candidates, view->epoch + 1);
    return !ranges_are_alike(&next, &view->ranges);
}

uint64_t reassign_followed_epoch(const struct member *member)
{
    const struct view *view = member_view(member);
    return member->marks.stable.epoch == view->epoch ? view->epoch : view->placement_follows;
}

bool reassign_correct(const struct member *member, struct view *view)
{
    uint64_t followed = reassign_followed_epoch(member);
    if (view->placement_follows >= followed)
        return false;
    view->placement_follows = followed;
    bool has_changed = false;
    RANGE_SET_EACH(id, range_set_all(view->ranges.count)) {
        struct range *range = &view->ranges.items[id];
        const struct range *known = &member_ranges(member)->items[id];
        if (!(range->in_sync & ~known->in_sync) || range->lost_in > known->lost_in)
            continue;
        node_set in_both = range->in_sync & known->in_sync;
        *range = *known;
        range->in_sync = in_both ? in_both : known->in_sync;
        range->primary = choose_primary(range, 0);
        has_changed = true;
    }
    return has_changed;
}

range_set reassign_stranded(const struct ranges *ranges, node_set lost)
{
    range_set stranded = 0;
    RANGE_SET_EACH(id, range_set_all(ranges->count))
        stranded |= ranges->items[id].in_sync & ~lost ? 0 : range_set_of(id);
    return stranded;
}
