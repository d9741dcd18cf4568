#include "node/member/health.h"

#include <stdio.h>
#include <string.h>

#include "common/protocol/timing.h"
#include "node/member/member.h"

enum {
    /* How many times slower than its own a node lets another's log, and checkpoints, be. */
    LOG_TOLERANCE = 4,
    CHECKPOINT_TOLERANCE = 2,

    /* In failure timeouts. After this long in the view, a node's earlier drops are forgotten. */
    LONGEST_PAUSE = 32,

    MAX_NAMED_DIALLERS = 8,
};

static micros failure_timeout(const struct member *member)
{
    return member->runtime->settings->failure_timeout;
}

static bool is_member(const struct member *member)
{
    return node_set_has(member_view(member)->members, member->runtime->self);
}

static const struct health_report *report_of(const struct member *member, node_id peer)
{
    return &member->peers.of[peer].heartbeat.health;
}

static node_set reachable_members(const struct member *member)
{
    return peers_others(&member->peers, member->runtime->self) & member_view(member)->members;
}

/* This node */

static enum sickness_cause own_sickness(const struct member *member)
{
    micros timeout = failure_timeout(member);
    if (wal_delay(member->wal) >= timeout)
        return SICKNESS_SLOW_LOG;
    if (checkpoint_delay(member->checkpoints) >= timeout)
        return SICKNESS_SLOW_CHECKPOINT;
    if (node_set_has(member->health.lagging, member->runtime->self))
        return SICKNESS_LAGGING;
    if (arbiter_client_delay(member) >= timeout)
        return SICKNESS_SLOW_ARBITER;
    if (flush_speed_is_far_slower(member))
        return SICKNESS_SLOWER_THAN_PEERS;
    bool is_on_probation = member->health.probation.drops && !health_allows_membership(member);
    return is_on_probation ? SICKNESS_PROBATION : SICKNESS_NONE;
}

struct health_report health_own_report(const struct member *member)
{
    return (struct health_report){
        .sickness = own_sickness(member),
        .log_delay = wal_delay(member->wal),
        .checkpoint_delay = checkpoint_delay(member->checkpoints),
        .checkpoint_holds_others = member->checkpoints->holds_others,
        .has_large_flush = wal_allowance(member->wal) > timing_heartbeat(failure_timeout(member)),
        .cannot_dial = member->dial_probes.failed & member->peers.reachable,
        .quickest_flush = member->health.flush_speed.reported,
    };
}

/* Judging the others */

/* An older flush may have ended before a fault that slows every disk. */
static bool has_timed_own_disk(const struct member *member, micros within)
{
    return member->runtime->now.steady - member->wal->flushed_at <= within;
}

static bool may_judge(const struct member *member)
{
    return wal_has_started(member->wal) && has_timed_own_disk(member, failure_timeout(member) / 2);
}

static bool is_too_slow(const struct member *member, const struct health_report *report)
{
    micros timeout = failure_timeout(member);
    micros own_log = LOG_TOLERANCE * wal_recent_delay(member->wal);
    micros own_checkpoint = CHECKPOINT_TOLERANCE * checkpoint_duration(member->checkpoints);
    if (report->log_delay >= timeout && report->log_delay > own_log)
        return true;
    return report->checkpoint_holds_others && report->checkpoint_delay >= timeout &&
           report->checkpoint_delay > own_log && report->checkpoint_delay > own_checkpoint;
}

node_set health_too_slow(const struct member *member)
{
    if (!may_judge(member) || MUTATED(member->runtime->observer, KEEP_SLOW_MEMBER))
        return 0;
    node_set slow = 0;
    NODE_SET_EACH(peer, reachable_members(member)) {
        if (is_too_slow(member, report_of(member, peer)))
            slow |= node_set_of(peer);
    }
    node_set sound =
        election_eligible_nodes(member) & member_view(member)->members & ~member->health.lagging;
    NODE_SET_EACH(peer, reachable_members(member)) {
        if (report_of(member, peer)->sickness == SICKNESS_SLOWER_THAN_PEERS &&
            flush_speed_can_spare(member, peer, sound & ~slow))
            slow |= node_set_of(peer);
    }
    return slow;
}

node_set health_too_far_behind(const struct member *member)
{
    node_set lagging = member->health.lagging;
    if (!may_judge(member) || node_set_has(lagging, member->runtime->self) ||
        LOG_TOLERANCE * wal_recent_delay(member->wal) > failure_timeout(member) ||
        MUTATED(member->runtime->observer, KEEP_SLOW_MEMBER))
        return 0;
    NODE_SET_EACH(peer, lagging & member->peers.reachable) {
        if (report_of(member, peer)->has_large_flush)
            lagging &= ~node_set_of(peer);
    }
    return lagging;
}

/* Probation */

/* The last start may have ended because this checkpoint failed. A node that joined at once would
 * then break each view that took it in. */
static bool owes_first_checkpoint(const struct member *member)
{
    return member->checkpoints->done == 0 && member->checkpoints->stage != CHECKPOINT_NONE;
}

/* A node that has been dropped must do well clear of the limit, or one near it would come and go.
 * But it need not be quicker than the members. */
static bool is_well(const struct member *member)
{
    micros timeout = failure_timeout(member);
    micros limit = member->health.probation.drops ? timeout / LOG_TOLERANCE : timeout;
    micros quickest = NEVER;
    NODE_SET_EACH(peer, reachable_members(member))
        quickest = clock_earlier(quickest, report_of(member, peer)->log_delay);
    micros delay = wal_delay(member->wal);
    bool would_be_dropped =
        flush_speed_is_far_slower(member) &&
        flush_speed_can_spare(member, member->runtime->self, reachable_members(member));
    return !owes_first_checkpoint(member) && !would_be_dropped &&
           (delay < limit || (quickest != NEVER && delay < 2 * quickest)) &&
           checkpoint_delay(member->checkpoints) < timeout / 2;
}

bool health_allows_membership(const struct member *member)
{
    const struct probation *probation = &member->health.probation;
    struct runtime *runtime = member->runtime;
    if (MUTATED(runtime->observer, NO_PROBATION))
        return true;
    if (is_member(member))
        return member->epoch || !owes_first_checkpoint(member) ||
               runtime_is_due(runtime, runtime->started_at + failure_timeout(member));
    return is_well(member) && runtime_is_due(runtime, probation->well_since + probation->pause);
}

/* A single drop for a broken link costs no pause. */
static void begin_probation(struct member *member)
{
    struct probation *probation = &member->health.probation;
    micros timeout = failure_timeout(member);
    micros now = member->runtime->now.steady;
    if (now - probation->admitted_at > LONGEST_PAUSE * timeout)
        probation->drops = 0;
    if (probation->drops++ == 0)
        probation->pause = health_holds_up(own_sickness(member)) ? timeout : 0;
    else
        probation->pause = clock_earlier(probation->pause ? 2 * probation->pause : timeout,
                                         LONGEST_PAUSE * timeout);
    probation->well_since = now;
    if (probation->pause)
        observer_probe(member->runtime->observer, PROBE_PROBATION);
}

void health_note_view(struct member *member, const struct view *view)
{
    struct probation *probation = &member->health.probation;
    node_id self = member->runtime->self;
    if (node_set_has(view->members, self)) {
        if (!is_member(member) || !probation->admitted_at)
            probation->admitted_at = member->runtime->now.steady;
    } else if (member_was_admitted(member, view) &&
               (!probation->drops || probation->last_since != view->since[self])) {
        probation->last_since = view->since[self];
        begin_probation(member);
    }
    member->health.lagging = 0;
}

/* Operators */

static double in_seconds(micros time)
{
    return (double)time / SECOND;
}

/* The nodes that have failed to dial `node`, by their own account. */
static node_set failed_diallers(const struct member *member, node_id node)
{
    node_id self = member->runtime->self;
    node_set diallers = node_set_has(member->dial_probes.failed, node) ? node_set_of(self) : 0;
    NODE_SET_EACH(peer, peers_others(&member->peers, self)) {
        if (node_set_has(report_of(member, peer)->cannot_dial, node))
            diallers |= node_set_of(peer);
    }
    return diallers;
}

static void describe_failed_dials(node_set diallers, char *text, size_t size)
{
    if (node_set_count(diallers) > MAX_NAMED_DIALLERS)
        snprintf(text, size, "%u nodes cannot dial its peer address", node_set_count(diallers));
    else
        snprintf(text, size, "%.*s cannot dial its peer address",
                 MAX_NAMED_DIALLERS * (int)strlen("n64,"), node_set_name(diallers).text);
}

struct diagnosis health_diagnose(const struct member *member, node_id node)
{
    struct diagnosis diagnosis = {SICKNESS_NONE, ""};
    if (!node_set_has(member->peers.reachable, node))
        return diagnosis;
    struct health_report report =
        node == member->runtime->self ? health_own_report(member) : *report_of(member, node);
    diagnosis.sickness = report.sickness;
    if (!health_holds_up(report.sickness) && node_set_has(member->health.lagging, node))
        diagnosis.sickness = SICKNESS_LAGGING;
    else if (!health_holds_up(report.sickness) && failed_diallers(member, node))
        diagnosis.sickness = SICKNESS_CANNOT_BE_DIALLED;

    char *text = diagnosis.text;
    size_t size = sizeof diagnosis.text;
    switch (diagnosis.sickness) {
    case SICKNESS_SLOW_LOG:
        snprintf(text, size, "a flush of its log has taken %.1f s", in_seconds(report.log_delay));
        break;
    case SICKNESS_SLOW_CHECKPOINT:
        snprintf(text, size, "its writers have waited %.1f s for a checkpoint",
                 in_seconds(report.checkpoint_delay));
        break;
    case SICKNESS_LAGGING:
        snprintf(text, size, "it has not answered the coordinator within failure-timeout");
        break;
    case SICKNESS_SLOW_ARBITER:
        snprintf(text, size, "its call to the arbiter has not returned");
        break;
    case SICKNESS_SLOWER_THAN_PEERS:
        snprintf(text, size, "its flushes take %.0f ms, far longer than those of its peers",
                 1000 * in_seconds(report.quickest_flush));
        break;
    case SICKNESS_PROBATION:
        snprintf(text, size, "it must stay well for a while before it may join");
        break;
    case SICKNESS_CANNOT_BE_DIALLED:
        describe_failed_dials(failed_diallers(member, node), text, size);
        break;
    case SICKNESS_NONE:
    case SICKNESSES:
        break;
    }
    return diagnosis;
}

node_set health_culprits(const struct member *member)
{
    node_set culprits = member->health.lagging;
    if (is_member(member) && health_holds_up(own_sickness(member)))
        culprits |= node_set_of(member->runtime->self);
    NODE_SET_EACH(peer, reachable_members(member)) {
        if (health_holds_up(report_of(member, peer)->sickness))
            culprits |= node_set_of(peer);
    }
    return culprits & member->peers.reachable;
}

static void announce_changes(struct member *member)
{
    const struct observer *observer = member->runtime->observer;
    NODE_SET_EACH(node, member->peers.reachable) {
        struct diagnosis diagnosis = health_diagnose(member, node);
        if (diagnosis.sickness == member->health.announced[node])
            continue;
        member->health.announced[node] = diagnosis.sickness;
        if (diagnosis.sickness == SICKNESS_NONE)
            observer_notice(observer, "n%d is well again", node + 1);
        else
            observer_notice(observer, "n%d is sick: %s", node + 1, diagnosis.text);
    }
}

void health_review(struct member *member)
{
    struct runtime *runtime = member->runtime;
    struct probation *probation = &member->health.probation;
    micros timeout = failure_timeout(member);
    if (!is_member(member) && !is_well(member)) {
        probation->well_since = runtime->now.steady;
        if (probation->drops && probation->pause < timeout)
            probation->pause = timeout;
    }
    bool needs_timing =
        flush_speed_review(member) || health_culprits(member) || !health_allows_membership(member);
    if (needs_timing && !has_timed_own_disk(member, timing_heartbeat(timeout) / 2))
        wal_time_a_flush(member->wal);

    /* The others hear at once when a wait has reached the timeout. */
    micros longest = wal_wait(member->wal);
    if (longest < checkpoint_delay(member->checkpoints))
        longest = checkpoint_delay(member->checkpoints);
    if (longest && longest < timeout)
        runtime_review_at(runtime, runtime->now.steady + timeout - longest);
    announce_changes(member);
}
