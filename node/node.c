#include "common/protocol/timing.h"
#include "node/backup/backup.h"
#include "node/backup/import.h"
#include "node/client/clients.h"
#include "node/owner/migrate.h"
#include "node/owner/ok.h"
#include "node/participant/prepare.h"
#include "node/participant/visit.h"
#include "node/participant/wound.h"
#include "node/state.h"
#include "node/stream/stream_access.h"
#include "node/xa/enlist.h"
#include "node/xa/xa_resolver.h"

struct node *node_create(const struct node_options *options)
{
    struct node *node = memory_zeroed(sizeof *node);
    node->options = *options;
    node->settings = options->settings;
    node->observer = &node->options.observer;
    node->self = options->self;

    const struct hash_key *hash_key = &node->options.hash_key;
    node->store = store_create(options->base, hash_key);
    node->watches = (struct watches){.hash_key = hash_key, .last_version = options->entropy};
    node->cursors.last = options->entropy;
    node->stream_logs.store = node->store;
    sinks_create(node);
    restore_participant_init(node);
    node->scheduler = two_phase_locking_create(&(struct scheduler_options){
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
    wal_start(node);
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
    stream_waiter_free_all(node);
    backup_cut_free_all(node);
    sinks_free(&node->sinks);
    stream_log_free(&node->stream_logs);
    node->scheduler->destroy(node->scheduler);
    stamps_free(&node->stamps);
    cursors_free(&node->cursors);
    watches_free(&node->watches);
    store_destroy(node->store);
    member_free(&node->member);
    checkpoint_free(&node->checkpoints);
    wal_free(&node->wal);
    send_queue_free(&node->send_queue);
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
        node->wal.waiting_since = now.steady;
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
    case MESSAGE_VISIT_RESULT:
        migrate_receive_result(node, from, &message->found);
        return true;
    case MESSAGE_FINISH:
        prepare_receive_finish(node, &message->finish);
        return true;
    case MESSAGE_READY:
        ok_receive_ready(node, from, &message->ready);
        return true;
    case MESSAGE_FAILED:
        migrate_receive_failed(node, &message->failed);
        return true;
    case MESSAGE_WATERMARKS:
        mvcc_watermark_receive(node, from, &message->watermarks);
        return true;
    case MESSAGE_STREAM_WAIT:
        stream_waiter_receive_wait(node, from, &message->stream_wait);
        return true;
    case MESSAGE_BACKUP:
        backup_receive(node, from, &message->backup);
        return true;
    case MESSAGE_STREAM_READY:
        stream_waiter_receive_ready(node, from, message->stream_ready);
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
    wal_note_durable(node, index);
    prepare_note_durable(node);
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
        mvcc_watermark_report(node);
    }
    if (node->member.cut_off)
        wound_while_cut_off(node);
    if (wal_hangs(node))
        wound_while_disk_hangs(node);
    alarms_review(node);
    deadlock_client_review(node);
    backup_review(node);
    import_review(node);
    migrate_retry_parked(node);
}

static bool deliver_own_messages(struct node *node)
{
    struct slice messages = send_queue_take_own(node);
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
    visit_resume_scans(node);
    work(node);
    micros due = node->scheduler->tick(node->scheduler, node->now.steady);
    due = clock_earlier(due, stamps_tick(node));
    due = clock_earlier(due, clients_expire(node->clients));
    due = clock_earlier(due, sinks_advance(node));
    stream_access_collect_garbage(node);
    due = clock_earlier(due, xa_resolver_advance(node));
    checkpoint_advance(node);

    /* The peers go first, so that they can work while the many clients are served. */
    send_queue_flush(node);
    bool has_work =
        clients_flush(node->clients) || visit_has_work(node) || send_queue_has_any(node);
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

        .old_versions = node->stamps.version_chains.old_versions,
        .stamp_bytes = node->stamps.version_chains.bytes,

        .keys = store_key_count(node->store),
        .snapshots = node->cuts.holding.count + node->cuts.pinned.count,
        .restoring = node->restore.underway,
        .commits = node->stats.counts.writes.count,
        .aborts = stats_all_aborts(&node->stats.counts),
        .checkpoints = node->checkpoints.done,
        .checkpoint_began = node->checkpoints.began,
        .checkpoint_ended = node->checkpoints.ended,
    };
}
