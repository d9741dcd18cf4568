#include "node/participant/participant.h"

#include "common/protocol/timing.h"
#include "node/participant/apply_outcome.h"
#include "node/participant/forward.h"
#include "node/participant/prepare.h"
#include "node/participant/wound.h"

static void on_decided(void *participant, const struct decision_entry *entry)
{
    apply_outcome(participant, entry->decision);
}

static void on_down(void *participant, node_set nodes, struct buffer *wounds)
{
    wound_after_down(participant, nodes, wounds);
}

static void on_link_broke(void *participant, node_id peer)
{
    wound_after_broken_link(participant, peer);
}

static void on_left_out(void *participant)
{
    wound_after_leaving_view(participant);
}

static void on_epoch_ended(void *participant)
{
    wound_after_epoch(participant);
}

static void on_epoch_began(void *context)
{
    struct participant *participant = context;
    assert(participant->logged.count == 0);
    participant->kept =
        ranges_kept_by(member_ranges(participant->member), participant->runtime->self);
    memset(participant->joiners, 0, sizeof participant->joiners);
    scheduler_begin_epoch(participant->scheduler);
}

static void on_renounced(void *participant)
{
    apply_outcome_forget_all(participant);
}

static void on_low_water_heard(void *participant)
{
    wound_orphans(participant);
}

/* A part that has just been prepared simply keeps every later decision, which costs nothing to say.
 * One that has waited for a while may wait much longer, so it names the decisions that it needs. */
static struct batch_id oldest_pin(void *context, struct buffer *cited)
{
    const struct participant *participant = context;
    const struct runtime *runtime = participant->runtime;
    LIST_EACH(part, &participant->pinning, struct part, in_pinning) {
        if (runtime->now.steady - part->since <
            timing_heartbeat(runtime->settings->failure_timeout))
            return part->pinned_at;
        for (size_t i = 0; i < part->before.count; i++) {
            if (decisions_find(&participant->member->decisions, part->before.ids[i]))
                buffer_append(cited, &part->before.ids[i], sizeof(txn_id));
        }
    }
    return participant->member->marks.stable;
}

void participant_init(struct participant *participant)
{
    const struct runtime *runtime = participant->runtime;
    participant->watches =
        (struct watches){.hash_key = &runtime->hash_key, .last_version = runtime->entropy};
    participant->cursors.last = runtime->entropy;
    struct member_subscriber subscriber = {
        .context = participant,
        .decided = on_decided,
        .down = on_down,
        .link_broke = on_link_broke,
        .left_out = on_left_out,
        .epoch_ended = on_epoch_ended,
        .epoch_began = on_epoch_began,
        .renounced = on_renounced,
        .low_water_heard = on_low_water_heard,
        .oldest_pin = oldest_pin,
    };
    member_events_subscribe(&participant->member->events, subscriber);
}

void participant_free(struct participant *participant)
{
    LIST_EACH(part, &participant->all, struct part, in_all)
        part_free(part);
    map_free(&participant->by_txn);
    map_free(&participant->forwarded);
    cursors_free(&participant->cursors);
    watches_forget_all(&participant->watches);
}

void participant_save(const struct participant *participant, struct buffer *state)
{
    const struct observer *observer = participant->runtime->observer;
    if (participant->in_doubt)
        observer_probe(observer, PROBE_CHECKPOINT_UNDECIDED);
    if (MUTATED(observer, CHECKPOINT_DROPS_UNDECIDED))
        return;
    struct arena arena = {0};
    LIST_EACH(part, &participant->logged, struct part, in_logged) {
        struct record record = prepare_record(part, &arena);
        record_encode(&record, state);
    }
    arena_free(&arena);
}

void participant_start(const struct participant *participant)
{
    const struct observer *observer = participant->runtime->observer;
    if (!participant->logged.count)
        return;
    observer_probe(observer, PROBE_IN_DOUBT_RECOVERED);
    observer_notice(observer, "%zu logged transactions are in doubt", participant->logged.count);
}

void participant_review(struct participant *participant)
{
    if (participant->member->cut_off)
        wound_while_cut_off(participant);
    if (wal_hangs(participant->wal))
        wound_while_disk_hangs(participant);
    forward_review(participant);
}
