#include "common/protocol/timing.h"
#include "node/backup/backup.h"
#include "node/backup/import.h"
#include "node/client/clients.h"
#include "node/external/enlist.h"
#include "node/external/sweep.h"
#include "node/state.h"
#include "node/txn/entries.h"
#include "node/txn/finish.h"
#include "node/txn/migrate.h"
#include "node/txn/ok.h"
#include "node/txn/visit.h"
#include "node/txn/wound.h"

struct node *node_create(const struct node_options *options)
{
    struct node *node = memory_zeroed(sizeof *node);
    node->options = *options;
    node->settings = options->settings;
    node->observer = &node->options.observer;
    node->self = options->self;

    const struct hash_key *hash_key = &node->options.hash_key;
    node->store = store_create(options->base, hash_key);
    node->watches = (struct watches){.hash_key = hash_key, .last_stamp = options->entropy};
    node->cursors.last = options->entropy;
    node->ledgers.store = node->store;
    sinks_create(node);
    landing_init(node);
    node->scheduler = two_phase_create(&(struct scheduler_options){
        .settings = node->settings,
        .hash_key = hash_key,
        .observer = node->observer,
        .hooks = part_hooks(),
        .host = node,
        .self = node->self,
    });
    stamps_init(node);
    node->election.view = view_initial(node->settings->node_count);
    node->member.recovering = true;
    branch_init_all(&node->branches, node->settings);
    node->clients = clients_create(node, &node->options);
    return node;
}

void node_start(struct node *node, struct instant now)
{
    node->now = now;
    node->started_at = now.steady;
    member_start(node);
    journal_start(node);
    sinks_start(node);
    peers_start(node);
    election_start(node);
    if (node->parts.logged.count) {
        observer_probe(node->observer, PROBE_IN_DOUBT_RECOVERED);
        observer_notice(node->observer, "%zu logged transactions are in doubt",
                        node->parts.logged.count);
    }
}

void node_destroy(struct node *node)
{
    clients_destroy(node->clients);
    txn_free_all(node);
    branch_free_all(&node->branches);
    part_free_all(node);
    kill_free(&node->kill_set);
    vigil_free_all(node);
    snapshot_free_all(node);
    sinks_free(&node->sinks);
    ledger_free(&node->ledgers);
    node->scheduler->destroy(node->scheduler);
    stamps_free(&node->stamps);
    cursors_free(&node->cursors);
    watches_free(&node->watches);
    store_destroy(node->store);
    member_free(&node->member);
    checkpoint_free(&node->checkpoints);
    journal_free(&node->journal);
    courier_free(&node->courier);
    codec_reader_free(&node->reader);
    free(node);
}

void node_halt(struct node *node, const char *format, ...)
{
    if (node->halted)
        return;
    node->halted = true;
    struct buffer reason = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&reason, format, arguments);
    va_end(arguments);
    node->options.host.halt(node->options.host.context, reason.data);
    buffer_free(&reason);
}

void node_set_time(struct node *node, struct instant now)
{
    node->now = now;
    if (timing_has_stalled(node->peers.heartbeat_at, now.steady, node->settings->failure_timeout)) {
        TRACE(node->observer, "was stalled");
        peers_forgive_silence(node);
        election_note_stall(node);
        node->member.progress_at = now.steady;
        node->journal.waiting_since = now.steady;
    }
}

static bool dispatch(struct node *node, node_id from, const struct message *message)
{
    switch (message->type) {
    case MESSAGE_VIEW:
        election_learn(node, &message->view);
        return true;
    case MESSAGE_VISIT:
        visit_receive(node, &message->visit);
        return true;
    case MESSAGE_FOUND:
        migrate_receive_found(node, from, &message->found);
        return true;
    case MESSAGE_FINISH:
        finish_receive(node, &message->finish);
        return true;
    case MESSAGE_READY:
        ok_receive_ready(node, from, &message->ready);
        return true;
    case MESSAGE_FAILED:
        migrate_receive_failed(node, &message->failed);
        return true;
    case MESSAGE_OUTLOOK:
        horizon_receive(node, from, &message->outlook);
        return true;
    case MESSAGE_AWAIT:
        vigil_receive_await(node, from, &message->await);
        return true;
    case MESSAGE_BACKUP:
        backup_receive(node, from, &message->backup);
        return true;
    case MESSAGE_NUDGE:
        vigil_receive_nudge(node, from, message->nudge);
        return true;
    default:
        return false;
    }
}

bool node_peer_receive(struct node *node, node_id peer, struct slice messages)
{
    node->peers.of[peer].heard_at = node->now.steady;
    while (messages.size && !node->halted) {
        struct message message;
        if (!message_decode(&message, &messages, &node->reader))
            return false;
        if (message.type == MESSAGE_HEARTBEAT)
            peers_receive_heartbeat(node, peer, &message.heartbeat);
        else if (node_set_has(node->peers.reachable, peer) && !dispatch(node, peer, &message))
            return false;
    }
    return true;
}

void node_durable(struct node *node, log_index index)
{
    if (node->halted)
        return;
    journal_note_durable(node, index);
    finish_note_durable(node);
    member_note_durable(node);
}

static void review(struct node *node)
{
    node->review_at = NEVER;
    peers_find_silent(node);
    member_review(node);
    election_review(node);
    if (node->halted)
        return;
    if (peers_send_heartbeats(node)) {
        member_send_heartbeat(node);
        horizon_report(node);
    }
    if (node->member.cut_off)
        wound_while_cut_off(node);
    if (journal_hangs(node))
        wound_while_disk_hangs(node);
    alarms_review(node);
    suspicion_review(node);
    backup_review(node);
    import_review(node);
    migrate_retry_parked(node);
}

static bool deliver_own_messages(struct node *node)
{
    struct slice messages = courier_take_own(node);
    bool well_formed = node_peer_receive(node, node->self, messages);
    assert(well_formed);
    return messages.size > 0;
}

/* Each kind of work can make more of the others. */
static void work(struct node *node)
{
    for (bool busy = true; busy;) {
        busy = clients_run(node->clients);
        busy |= deliver_own_messages(node);
        busy |= visit_run(node);
    }
}

micros node_end_turn(struct node *node)
{
    if (!node->halted && node->now.steady >= node->review_at)
        review(node);
    if (node->halted)
        return NEVER;

    enlist_expire(node);
    visit_resume_surveys(node);
    work(node);
    micros due = node->scheduler->tick(node->scheduler, node->now.steady);
    due = clock_earlier(due, stamps_tick(node));
    due = clock_earlier(due, clients_expire(node->clients));
    due = clock_earlier(due, sinks_advance(node));
    entries_sweep(node);
    due = clock_earlier(due, sweep_advance(node));
    checkpoint_advance(node);

    /* The peers go first, so that they can work while the many clients are served. */
    courier_flush(node);
    bool has_work = clients_flush(node->clients) || visit_has_work(node) || courier_has_any(node);
    due = clock_earlier(due, node->review_at);
    return has_work || due < node->now.steady ? node->now.steady : due;
}

struct clients *node_clients(struct node *node)
{
    return node->clients;
}

struct instant node_now(const struct node *node)
{
    return node->now;
}

struct node_status node_status(const struct node *node)
{
    const struct view *view = &node->election.view;
    const struct decisions *decisions = &node->member.decisions;
    return (struct node_status){
        .state = member_state(node),
        .epoch = view->epoch,
        .coordinator = view->coordinator,
        .members = view->members,
        .reachable = node->peers.reachable,

        .graph = node->parts.all.count,
        .in_doubt = node->parts.in_doubt,
        .in_flight = node->txns.live.count,
        .commit_set = decisions->commit_count,
        .abort_set = decisions->abort_count,
        .kill_set = node->kill_set.in_order.count,
        .ok_set = node->txns.ok_set.count,
        .pc_set = node->txns.pc_set.count + node->txns.ok_set.count,
        .last_commit = decisions->last_commit.count,
        .unfinished_branches = decisions->branch_count,

        .old_versions = node->stamps.timelines.old_versions,
        .stamp_bytes = node->stamps.timelines.bytes,

        .keys = store_key_count(node->store),
        .snapshots = node->snapshots.holding.count + node->snapshots.pinned.count,
        .restoring = node->landing.underway,
        .commits = node->meter.counts.writes.count,
        .aborts = meter_all_aborts(&node->meter.counts),
        .checkpoints = node->checkpoints.done,
        .checkpoint_began = node->checkpoints.began,
        .checkpoint_ended = node->checkpoints.ended,
    };
}
