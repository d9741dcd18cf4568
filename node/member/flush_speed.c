#include "node/member/flush_speed.h"

#include "node/member/member.h"

enum {
    /* A flush is far slower if it takes this many times as long as another, and longer than this
     * part of `failure-timeout`. */
    RATIO = 20,

    /* If all disks turn slow at once, the others have reported that before so many have passed. */
    SLOW_PERIODS = 4,
};

static bool exceeds(const struct member *member, micros flush, micros other)
{
    return flush > RATIO * other && flush > member->runtime->settings->failure_timeout / RATIO;
}

/* Than most of the other members, so that slow disks never leave a few quick ones on their own. */
static bool is_slower_than_most(const struct member *member, micros flush)
{
    node_set others =
        peers_others(&member->peers, member->runtime->self) & member_view(member)->members;
    unsigned quicker = 0;
    NODE_SET_EACH(peer, others)
        quicker += exceeds(member, flush, member->peers.of[peer].heartbeat.health.quickest_flush);
    return 2 * quicker > node_set_count(others);
}

void flush_speed_note_flush(struct member *member)
{
    struct flush_speed *speed = &member->health.flush_speed;
    if (!speed->has_flushed || member->wal->last_delay < speed->quickest)
        speed->quickest = member->wal->last_delay;
    speed->has_flushed = true;
}

static void end_period(struct member *member)
{
    struct flush_speed *speed = &member->health.flush_speed;
    if (speed->has_flushed)
        speed->reported = speed->quickest;
    else if (speed->reported < wal_wait(member->wal))
        speed->reported = wal_wait(member->wal);
    speed->has_flushed = false;
    speed->period_began = member->runtime->now.steady;

    bool was_far_slower = flush_speed_is_far_slower(member);
    if (!is_slower_than_most(member, was_far_slower ? 2 * speed->reported : speed->reported))
        speed->slow_periods = 0;
    else if (!was_far_slower)
        speed->slow_periods++;
}

bool flush_speed_review(struct member *member)
{
    struct flush_speed *speed = &member->health.flush_speed;
    const struct runtime *runtime = member->runtime;
    if (!member_has_copies(member))
        return false;
    if (runtime->now.steady - speed->period_began >= runtime->settings->failure_timeout)
        end_period(member);

    NODE_SET_EACH(peer, peers_others(&member->peers, runtime->self)) {
        const struct health_report *report = &member->peers.of[peer].heartbeat.health;
        if (report->sickness == SICKNESS_SLOWER_THAN_PEERS ||
            exceeds(member, report->quickest_flush, speed->reported))
            return true;
    }
    return speed->slow_periods > 0;
}

bool flush_speed_is_far_slower(const struct member *member)
{
    return member->health.flush_speed.slow_periods == SLOW_PERIODS;
}

bool flush_speed_can_spare(const struct member *member, node_id node, node_set others)
{
    const struct ranges *ranges = member_ranges(member);
    RANGE_SET_EACH(range, ranges_kept_by(ranges, node)) {
        node_set left = ranges_in_sync(ranges, range) & others & ~node_set_of(node);
        if (!left || node_set_count(left) < member->runtime->settings->min_copies)
            return false;
    }
    return true;
}
