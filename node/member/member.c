#include "node/member/member.h"

#include <inttypes.h>

#include "common/protocol/timing.h"
#include "node/member/takeover.h"

/* What may be acknowledged once the log is durable up to `index`. */
struct pending_ack {
    log_index index;
    struct batch_id last;
    struct batch_id stable;
};

/* The node's state */

/* Whether the takeover of the newest view is complete, and this node took part in it. */
static bool is_following(const struct member *member)
{
    return !member->recovering && member_has_reported(member) &&
           member->marks.stable.epoch == member_view(member)->epoch;
}

enum node_state member_state(const struct member *member)
{
    if (member->recovering)
        return NODE_RECOVERING;
    return is_following(member) && !member->cut_off ? NODE_UP : NODE_FROZEN;
}

bool member_is_held_up(const struct member *member)
{
    const struct runtime *runtime = member->runtime;
    micros timeout = runtime->settings->failure_timeout;
    /* With nothing to decide, `progress_at` follows the coordinator's heartbeats, two of which may
     * pass before a review. */
    return member->health.lagging || member->election.proposal.broken_at ||
           runtime->now.steady - member->progress_at > timeout + 2 * timing_heartbeat(timeout);
}

/* A view names an earlier start if its proposer had not heard of the restart. */
bool member_was_admitted(const struct member *member, const struct view *view)
{
    return member->has_been_up || view->start[member->runtime->self] == wal_start_id(member->wal);
}

void member_note_change(struct member *member)
{
    member->has_news = true;
    runtime_review_soon(member->runtime);
}

void member_note_left_out(struct member *member)
{
    if (member->recovering)
        return;
    observer_notice(member->runtime->observer, "left out of the view; recovering");
    observer_probe(member->runtime->observer, PROBE_LEFT_OUT);
    member->recovering = true;
    MEMBER_EVENTS_EACH(subscriber, &member->events, left_out)
        subscriber->left_out(subscriber->context);
}

void member_leave(struct member *member)
{
    member->is_leaving = true;
    runtime_review_soon(member->runtime);
}

bool member_knows_ended(const struct member *member, txn_id txn)
{
    return txn < member->low_water[txn_id_owner(txn)] ||
           decisions_is_stable(&member->decisions, decisions_find(&member->decisions, txn));
}

void member_note_coordinator_down(struct member *member, uint64_t epoch)
{
    if (epoch == member->epoch) {
        member->link_state = COORDINATOR_LINK_NONE;
        member_note_change(member);
    }
    election_lose_coordinator(member, epoch, 0);
}

/* Decisions. These three run when a message arrives, and again when its record is replayed. */

static void apply_batch(struct member *member, const struct batch *batch)
{
    for (size_t i = 0; i < batch->decisions.count; i++)
        decisions_add(&member->decisions, batch->decisions.items[i], batch->batch_id);
}

/* This is where decisions take effect. Every member has the batches up to the stable mark on disk,
 * so no takeover can drop them: the subscribers may now commit, roll back and answer clients.
 * Decisions up to the settled mark are needed by no member any more, and are forgotten. */
static void apply_marks(struct member *member, struct marks marks)
{
    struct decisions *decisions = &member->decisions;
    assert(!batch_id_before(marks.stable, member->marks.stable));
    assert(!batch_id_before(decisions->last, marks.stable));
    bool begins_epoch = member->marks.stable.epoch < marks.stable.epoch;
    member->cited.size = 0;
    buffer_append(&member->cited, marks.cited.ids, marks.cited.count * sizeof(txn_id));
    member->marks = marks;
    member->marks.cited.ids = (void *)member->cited.data;

    const struct decision_entry *entry;
    while ((entry = decisions_stabilize_next(decisions, marks.stable))) {
        kill_ok_sets_forget(&member->kill_ok_sets, entry->decision.txn);
        MEMBER_EVENTS_EACH(subscriber, &member->events, decided)
            subscriber->decided(subscriber->context, entry);
    }
    if (begins_epoch && member_has_copies(member)) {
        holdings_begin_epoch(member, marks.stable.epoch);
        MEMBER_EVENTS_EACH(subscriber, &member->events, epoch_began)
            subscriber->epoch_began(subscriber->context);
    }
    MEMBER_EVENTS_EACH(subscriber, &member->events, marks_applied)
        subscriber->marks_applied(subscriber->context);

    decisions_settle(decisions, marks,
                     MUTATED(member->runtime->observer, FORGET_DOWN_PARTICIPANT)
                         ? node_set_all(MAX_NODES)
                         : decisions_members(decisions));
}

static void apply_done(struct member *member, struct done_list done)
{
    for (size_t i = 0; i < done.count; i++)
        decisions_note_done(&member->decisions, done.items[i]);
    MEMBER_EVENTS_EACH(subscriber, &member->events, branches_done)
        subscriber->branches_done(subscriber->context, done);
}

/* Acknowledgements */

txn_id member_own_low_water(const struct member *member)
{
    txn_id low_water = 0;
    MEMBER_EVENTS_EACH(subscriber, &member->events, own_low_water)
        low_water = subscriber->own_low_water(subscriber->context);
    assert(txn_id_owner(low_water) == member->runtime->self);
    return low_water;
}

static void acknowledge(struct member *member)
{
    if (member->link_state == COORDINATOR_LINK_NONE || !wal_has_started(member->wal))
        return;
    struct ack ack = {member->stored, member->stored_mark,
                      .low_water = member_own_low_water(member)};
    struct buffer cited = {0};
    MEMBER_EVENTS_EACH(subscriber, &member->events, oldest_pin)
        ack.settled =
            batch_id_earlier(ack.settled, subscriber->oldest_pin(subscriber->context, &cited));
    ack.cited = txn_list_unique((struct txn_list){(void *)cited.data, cited.size / sizeof(txn_id)});
    runtime_send_coordinator(member->runtime, &(struct message){MESSAGE_ACK, .ack = ack});
    buffer_free(&cited);
}

void member_expect_durable(struct member *member, log_index index)
{
    struct pending_ack pending = {index, member->decisions.last, member->marks.stable};
    buffer_append(&member->pending_acks, &pending, sizeof pending);
    if (MUTATED(member->runtime->observer, ACK_BEFORE_FLUSH)) {
        member->stored = pending.last;
        acknowledge(member);
    }
}

void member_note_durable(struct member *member)
{
    flush_speed_note_flush(member);
    struct batch_id acknowledged = member->stored;
    size_t used = 0;
    for (struct pending_ack pending; used < member->pending_acks.size; used += sizeof pending) {
        memcpy(&pending, member->pending_acks.data + used, sizeof pending);
        if (pending.index > member->wal->durable)
            break;
        if (batch_id_before(member->stored, pending.last))
            member->stored = pending.last;
        assert(!batch_id_before(pending.stable, member->stored_mark));
        member->stored_mark = pending.stable;
    }
    buffer_consume(&member->pending_acks, used);
    assert(!batch_id_before(member->decisions.last, member->stored));

    takeover_report_if_ready(member);
    /* With a [new-coor] on disk, this node may now be allowed to propose a view. */
    if (acknowledged.epoch < member->stored.epoch)
        runtime_review_soon(member->runtime);
    if (batch_id_before(acknowledged, member->stored))
        acknowledge(member);
}

/* False while this node has stored a batch that is not yet stable, and has no urgent record. The
 * next batch is then about to come, and deferred records share its flush. */
bool member_wants_flush(const struct member *member)
{
    bool awaits_stable = member->decisions.last_commit.count &&
                         !batch_id_before(member->stored, member->decisions.last);
    return wal_has_urgent(member->wal) || !awaits_stable;
}

/* The lazy writer of the log. None of these records needs a flush of its own. */
static void append_lazy_records(void *context)
{
    struct member *member = context;
    if (member->marks_are_unlogged) {
        member->marks_are_unlogged = false;
        struct record record = {RECORD_MARKS, .marks = member->marks};
        member_expect_durable(member, wal_append_deferred(member->wal, &record));
    }
    kill_ok_sets_log(member);
    log_positions_log(member);
}

/* Messages from the coordinator */

/* Only for a mutant. The owner is the subscriber that has a low-water mark. */
static void tell_owner_too_early(struct member *member, const struct batch *batch)
{
    for (size_t i = 0; i < batch->decisions.count; i++) {
        txn_id txn = batch->decisions.items[i].txn;
        MEMBER_EVENTS_EACH(owner, &member->events, own_low_water)
            owner->decided(owner->context, decisions_find(&member->decisions, txn));
    }
}

static void receive_batch(struct member *member, const struct batch *batch)
{
    wal_append_lazy(member->wal);
    apply_batch(member, batch);
    member_expect_durable(member,
                          wal_append(member->wal, &(struct record){RECORD_BATCH, .batch = *batch}));
    if (MUTATED(member->runtime->observer, REPLY_BEFORE_STABLE))
        tell_owner_too_early(member, batch);
}

/* The record comes before any that uses the features, so an older release stops at it. */
static void turn_on_features(struct member *member)
{
    feature_set features = member->features | member_view(member)->features;
    if (features != member->features)
        wal_append_deferred(member->wal, &(struct record){RECORD_FEATURES, .features = features});
    member->features = features;
}

static void receive_stable(struct member *member, struct marks marks)
{
    bool begins_epoch = member->marks.stable.epoch < marks.stable.epoch;
    apply_marks(member, marks);
    member->marks_are_unlogged = true;
    wal_expect_lazy(member->wal);
    /* After a crash, this record is the evidence that the node went on in this epoch. */
    if (begins_epoch)
        wal_append_lazy(member->wal);

    member->progress_at = member->runtime->now.steady;
    if (member->cut_off || begins_epoch)
        member_note_change(member);
    member->cut_off = false;
    if (begins_epoch && marks.stable.epoch == member_view(member)->epoch) {
        observer_notice(member->runtime->observer, "up in epoch %" PRIu64, marks.stable.epoch);
        member->recovering = false;
        member->has_been_up = true;
        turn_on_features(member);
        /* An operator's confirmation of lost data is good for one join. */
        if (member->overrides.accept_data_loss)
            log_positions_accept_loss(member, marks.stable.epoch);
        member->overrides.accept_data_loss = false;
        election_note_success(&member->election);
        MEMBER_EVENTS_EACH(subscriber, &member->events, epoch_opened) {
            if (member_has_copies(member))
                subscriber->epoch_opened(subscriber->context);
        }
    }
}

bool member_hear_epoch(struct member *member, uint64_t epoch)
{
    if (member->marks.stable.epoch < epoch && member->epoch == epoch &&
        member->decisions.last.epoch == epoch) {
        observer_probe(member->runtime->observer, PROBE_EPOCH_INFERRED);
        receive_stable(member, (struct marks){.stable.epoch = epoch});
    }
    return epoch && member_open_epoch(member) == epoch;
}

static void receive_heartbeat(struct member *member, const struct coordinator_heartbeat *heartbeat)
{
    if (heartbeat->silent)
        election_lose_coordinator(member, member->epoch, heartbeat->silent);
    if (member->epoch == member_view(member)->epoch &&
        member->health.lagging != heartbeat->lagging) {
        member->health.lagging = heartbeat->lagging;
        runtime_review_soon(member->runtime);
    }
    /* Before [new-coor], this node's sets may lack decisions that the marks have passed. */
    if (member->decisions.last.epoch != member->epoch)
        return;
    memcpy(member->low_water, heartbeat->low_water, sizeof member->low_water);
    decisions_drop_aborts(&member->decisions, member->low_water);
    MEMBER_EVENTS_EACH(subscriber, &member->events, low_water_heard)
        subscriber->low_water_heard(subscriber->context);
}

static bool dispatch(struct member *member, const struct message *message)
{
    switch (message->type) {
    case MESSAGE_BATCH:
        receive_batch(member, &message->batch);
        return true;
    case MESSAGE_STABLE:
        receive_stable(member, message->stable);
        return true;
    case MESSAGE_DONE:
        wal_append(member->wal, &(struct record){RECORD_DONE, .done = message->done});
        apply_done(member, message->done);
        return true;
    case MESSAGE_COORDINATOR_HEARTBEAT:
        receive_heartbeat(member, &message->coordinator_heartbeat);
        return true;
    case MESSAGE_DOWN:
        takeover_receive_down(member, &message->down);
        return true;
    case MESSAGE_NEW_COOR:
        takeover_receive_new_coor(member, &message->new_coor);
        return true;
    case MESSAGE_WAITS_REQUEST:
        deadlock_client_send_waits(member, message->waits_request);
        return true;
    case MESSAGE_DETECT_RESULT:
        deadlock_client_receive_result(member, &message->detect_result);
        return true;
    default:
        return false;
    }
}

bool member_receive(struct member *member, uint64_t epoch, const struct message *message)
{
    const struct observer *observer = member->runtime->observer;
    if (message->type == MESSAGE_ELECTED) {
        takeover_receive_elected(member, message->view);
    } else if (epoch == member->epoch ||
               (MUTATED(observer, ACCEPT_OLD_EPOCH) && message->type == MESSAGE_BATCH)) {
        return dispatch(member, message);
    } else if (message->type != MESSAGE_COORDINATOR_HEARTBEAT) {
        TRACE(observer, "refuses epoch %" PRIu64, epoch);
        observer_probe(observer, PROBE_OLD_EPOCH);
    }
    return true;
}

/* Timeouts */

void member_check_for_stall(struct member *member)
{
    const struct runtime *runtime = member->runtime;
    if (!timing_has_stalled(member->peers.heartbeat_at, runtime->now.steady,
                            runtime->settings->failure_timeout))
        return;
    TRACE(runtime->observer, "was stalled");
    peers_note_stall(member);
    election_note_stall(member);
    wal_note_stall(member->wal);
    member->progress_at = runtime->now.steady;
}

static void review_progress(struct member *member)
{
    struct runtime *runtime = member->runtime;
    /* With nothing in Last-commit, a coordinator that speaks has simply nothing to decide. */
    if (is_following(member) && !member->decisions.last_commit.count &&
        member->election.heard_at > member->progress_at)
        member->progress_at = member->election.heard_at;

    bool cut_off = runtime_is_due(
        runtime, member->progress_at + timing_stall_timeout(runtime->settings->failure_timeout));
    if (cut_off && !member->cut_off)
        observer_probe(runtime->observer, PROBE_CUT_OFF);
    member->has_news |= cut_off != member->cut_off;
    member->cut_off = cut_off;
}

/* An acknowledgement is also the member's heartbeat. The next batch may never come, so no record
 * waits for it any longer. */
static void send_heartbeat(struct member *member)
{
    struct wal *wal = member->wal;
    wal_append_lazy(wal);
    if (wal->durable < wal->appended && !member_wants_flush(member))
        observer_probe(member->runtime->observer, PROBE_FLUSH_FORCED);
    wal_force_flush(wal);
    acknowledge(member);
    log_positions_tell(member, true);
}

bool member_review(struct member *member)
{
    peers_find_silent(member);
    takeover_report_if_ready(member);
    review_progress(member);
    health_review(member);
    holdings_review(member);
    directory_trust_review(member);
    election_review(member);
    if (member->runtime->halted)
        return false;

    bool is_heartbeat_time = peers_send_heartbeats(member);
    if (is_heartbeat_time)
        send_heartbeat(member);
    deadlock_client_review(member);
    if (member->has_news) {
        member->has_news = false;
        MEMBER_EVENTS_EACH(subscriber, &member->events, view_changed)
            subscriber->view_changed(subscriber->context);
    }
    return is_heartbeat_time;
}

/* Starting and stopping */

void member_init(struct member *member, struct runtime *runtime, struct wal *wal,
                 const struct checkpoints *checkpoints, struct scheduler *scheduler,
                 struct member_overrides overrides)
{
    *member = (struct member){
        .runtime = runtime,
        .wal = wal,
        .checkpoints = checkpoints,
        .overrides = overrides,
        .election.view = view_initial(runtime->settings->node_count),
        .deadlock_client.scheduler = scheduler,
        .recovering = true,
    };
    member->election.view.ranges = ranges_initial(runtime->settings);
    wal_set_lazy_writer(wal, append_lazy_records, member);
}

void member_replay(struct member *member, const struct record *record)
{
    if (record->type == RECORD_NEW_COOR)
        decisions_adopt(&member->decisions, &record->snapshot);
    else if (record->type == RECORD_BATCH)
        apply_batch(member, &record->batch);
    else if (record->type == RECORD_MARKS)
        apply_marks(member, record->marks);
    else if (record->type == RECORD_DONE)
        apply_done(member, record->done);
    else if (record->type == RECORD_KILL || record->type == RECORD_OK)
        kill_ok_sets_replay(&member->kill_ok_sets, record);
    else if (record->type == RECORD_FEATURES)
        member->features = record->features;
    else if (record->type == RECORD_POSITIONS)
        log_positions_replay(&member->log_positions, &record->positions);
    else if (record->type == RECORD_WHOLE_UNTIL)
        holdings_replay(&member->holdings, record);
    else
        election_replay(&member->election, record);
}

/* The stable decisions go into one [new-coor]. Those of Last-commit keep their batch ids, so that
 * after a restart each later mark does what it did in this run. */
static void save_decisions(const struct member *member, struct buffer *state)
{
    const struct decisions *decisions = &member->decisions;
    struct arena arena = {0};
    struct record record = {RECORD_NEW_COOR,
                            .snapshot = decisions_export(decisions, false, &arena)};
    struct batch_id start = {decisions->last.epoch, 0};
    record.snapshot.last =
        batch_id_before(start, member->marks.stable) ? member->marks.stable : start;
    record_encode(&record, state);
    arena_free(&arena);

    LIST_EACH(entry, &decisions->last_commit, struct decision_entry, in_stage) {
        struct batch batch = {entry->batch_id, {&entry->decision, 1}};
        record_encode(&(struct record){RECORD_BATCH, .batch = batch}, state);
    }
    record_encode(&(struct record){RECORD_MARKS, .marks = member->marks}, state);
}

void member_save(const struct member *member, struct buffer *state)
{
    if (member->features)
        record_encode(&(struct record){RECORD_FEATURES, .features = member->features}, state);
    election_save(&member->election, state);
    save_decisions(member, state);
    holdings_save(member, state);
    kill_ok_sets_save(&member->kill_ok_sets, state);
    log_positions_save(member, state);
}

void member_start(struct member *member)
{
    member->stored = member->decisions.last;
    member->progress_at = member->runtime->now.steady;
    peers_start(member);
    election_start(member);
    directory_trust_start(member);
}

void member_free(struct member *member)
{
    kill_ok_sets_free(&member->kill_ok_sets);
    decisions_free(&member->decisions);
    buffer_free(&member->cited);
    buffer_free(&member->pending_acks);
}
