#include "node/member/takeover.h"

#include <inttypes.h>

#include "node/member/member.h"

void takeover_receive_elected(struct member *member, const struct view *view)
{
    struct runtime *runtime = member->runtime;
    election_learn(member, view);
    if (runtime->halted || view->epoch != member_view(member)->epoch ||
        view->cluster != member_view(member)->cluster ||
        !election_accepts_placement(member, view) ||
        (member_has_copies(member) &&
         directory_trust_unknown(member, node_set_of(runtime->self)))) {
        TRACE(runtime->observer, "refuses epoch %" PRIu64, view->epoch);
        observer_probe(runtime->observer, PROBE_OLD_EPOCH);
        return;
    }
    TRACE(runtime->observer, "frozen");
    assert(view->epoch >= member->epoch);
    send_queue_set_coordinator(&runtime->send_queue, view->epoch);
    election_note_elected(&member->election);
    member->epoch = view->epoch;
    member->members = view->members;
    member->link_state = COORDINATOR_LINK_PROMISED;
    member->promise_index = wal_append(member->wal, &(struct record){RECORD_VIEW, .view = view});
}

void takeover_report_if_ready(struct member *member)
{
    if (member->link_state != COORDINATOR_LINK_PROMISED ||
        member->wal->durable < member->promise_index ||
        member->election.arbiter.trust != ARBITER_VERIFIED ||
        log_positions_are_awaited(member, member->members))
        return;
    member->link_state = COORDINATOR_LINK_REPORTED;
    kill_ok_sets_send_all(member);

    struct arena arena = {0};
    struct report report = {
        .recovering = member->recovering,
        .low_water = member_own_low_water(member),
        .issuer = member_issuer(member),
    };
    if (!election_discards_own_history(member))
        report.snapshot = decisions_export(&member->decisions, true, &arena);
    runtime_send_coordinator(member->runtime, &(struct message){MESSAGE_REPORT, .report = report});
    arena_free(&arena);
}

void takeover_receive_down(struct member *member, const struct down *down)
{
    const struct observer *observer = member->runtime->observer;
    memcpy(member->low_water, down->low_water, sizeof member->low_water);

    struct buffer ids = {0};
    MEMBER_EVENTS_EACH(subscriber, &member->events, down)
        subscriber->down(subscriber->context, down->nodes, &ids);
    kill_ok_sets_wound(&member->kill_ok_sets, down->nodes, &ids);

    struct txn_list wounds = {(void *)ids.data, ids.size / sizeof(txn_id)};
    if (MUTATED(observer, NO_WOUND_ON_DOWN))
        wounds.count = 0;
    wounds = txn_list_unique(wounds);
    for (size_t i = 0; i < wounds.count; i++) {
        TRACE(observer, "in-out holds %s", txn_id_name(wounds.ids[i]).text);
        observer_probe(observer, PROBE_WOUND_ON_DOWN);
    }
    runtime_send_coordinator(member->runtime, &(struct message){MESSAGE_WOUND, .wound = wounds});
    buffer_free(&ids);
}

/* Tells the observer which commits of Last-commit the new epoch keeps, and which it drops. */
static void trace_last_commit(const struct member *member, const struct decision_snapshot *snapshot)
{
    const struct observer *observer = member->runtime->observer;
    if (!observer->probe && !observer->trace)
        return;
    struct decisions kept = {0};
    decisions_adopt(&kept, snapshot);
    LIST_EACH(entry, &member->decisions.last_commit, struct decision_entry, in_stage) {
        if (!entry->decision.commit)
            continue;
        const struct decision_entry *now = decisions_find(&kept, entry->decision.txn);
        bool stays = now && now->decision.commit;
        TRACE(observer, "%s commit %s", stays ? "keeps" : "drops",
              txn_id_name(entry->decision.txn).text);
        observer_probe(observer, stays ? PROBE_LAST_COMMIT_KEPT : PROBE_LAST_COMMIT_DROPPED);
    }
    decisions_free(&kept);
}

/* With copies, a catch-up would delete the last evidence of such decisions. So it also counts if
 * the cluster has lost only the end of an epoch, by going on from an old copy of a directory. */
static bool has_decisions_beyond(const struct member *member,
                                 const struct decision_snapshot *snapshot)
{
    node_id self = member->runtime->self;
    struct batch_id kept = {snapshot->member_until[self],
                            member_has_copies(member) ? snapshot->kept_until[self] : UINT64_MAX};
    return batch_id_before(kept, member->marks.stable);
}

void takeover_receive_new_coor(struct member *member, const struct decision_snapshot *snapshot)
{
    if (has_decisions_beyond(member, snapshot) && !member->overrides.accept_data_loss) {
        runtime_halt(member->runtime,
                     "fork: this node acted on decisions of epoch %" PRIu64 ", which the cluster's "
                     "history lacks. Start it with --accept-data-loss to join all the same",
                     member->marks.stable.epoch);
        return;
    }
    assert(member_has_reported(member));
    assert(snapshot->last.epoch == member->epoch && snapshot->last.sequence == 0);
    trace_last_commit(member, snapshot);

    struct record record = {RECORD_NEW_COOR, .snapshot = *snapshot};
    NODE_SET_EACH(other, member->members)
        record.snapshot.member_until[other] = member->epoch;
    wal_append_lazy(member->wal);
    decisions_adopt(&member->decisions, &record.snapshot);
    member_expect_durable(member, wal_append(member->wal, &record));
    election_note_new_coor(member);
}
