/* Hands each event of node.h to the module of the node that it is for, and runs the turns. */

#include "common/protocol/timing.h"
#include "node/owner/ok.h"
#include "node/owner/request.h"
#include "node/participant/forward.h"
#include "node/participant/prepare.h"
#include "node/participant/visit.h"
#include "node/state.h"
#include "node/xa/enlist.h"
#include "node/xa/xa_resolver.h"

/* Peers */

void node_peer_up(struct node *node, node_id peer)
{
    peers_note_link_up(&node->member, peer);
}

void node_peer_down(struct node *node, node_id peer)
{
    peers_note_link_down(&node->member, peer);
}

void node_dial_probed(struct node *node, node_id peer, const char *failure)
{
    dial_probes_note_result(&node->member, peer, failure);
}

/* False if the message is not one that a node sends. */
static bool dispatch(struct node *node, node_id from, const struct message *message)
{
    switch (message->type) {
    case MESSAGE_VIEW:
        election_learn(&node->member, message->view);
        return true;
    case MESSAGE_POSITION:
        log_positions_receive(&node->member, from, message->position);
        return true;
    case MESSAGE_VISIT:
        visit_receive(&node->participant, &message->visit);
        return true;
    case MESSAGE_FINISH:
        prepare_receive_finish(&node->participant, &message->finish);
        return true;
    case MESSAGE_VISIT_RESULT:
        request_receive_result(&node->owner, from, &message->visit_result);
        return true;
    case MESSAGE_FAILED:
        request_receive_failed(&node->owner, &message->failed);
        return true;
    case MESSAGE_READY:
        ok_receive_ready(&node->owner, from, &message->ready);
        return true;
    case MESSAGE_FORWARD:
        forward_receive(&node->participant, &message->forward);
        return true;
    case MESSAGE_VOTE:
        ok_receive_vote(&node->owner, message->vote);
        return true;
    case MESSAGE_ROUND_REQUEST:
        read_round_receive_request(&node->owner, from, message->round);
        return true;
    case MESSAGE_ROUND_ANSWER:
        read_round_receive_answer(&node->owner, from, message->round);
        return true;
    case MESSAGE_CATCH_UP:
        copies_receive(&node->copies, from, &message->catch_up);
        return true;
    case MESSAGE_WATERMARKS:
        scheduler_receive_watermarks(node->scheduler, from, &message->watermarks);
        return true;
    case MESSAGE_STREAM_WAIT:
        stream_waiter_receive_wait(&node->stream_waiters, from, &message->stream_wait);
        return true;
    case MESSAGE_STREAM_READY:
        stream_waiter_receive_ready(&node->stream_waiters, from, message->stream_ready);
        return true;
    case MESSAGE_BACKUP:
        backups_receive(&node->backups, from, &message->backup);
        return true;
    default:
        return false;
    }
}

bool node_peer_receive(struct node *node, node_id peer, struct slice messages)
{
    peers_hear(&node->member, peer);
    while (messages.size && !node->runtime.halted) {
        struct message message;
        if (!message_decode(&message, &messages, &node->reader))
            return false;
        if (message.type == MESSAGE_HEARTBEAT)
            peers_receive_heartbeat(&node->member, peer, &message.heartbeat);
        else if (node_set_has(node->member.peers.reachable, peer) &&
                 !dispatch(node, peer, &message))
            return false;
    }
    return true;
}

/* Coordinators and the arbiter */

bool node_coordinator_receive(struct node *node, uint64_t epoch, struct slice messages)
{
    while (messages.size && !node->runtime.halted) {
        struct message message;
        if (!message_decode(&message, &messages, &node->reader) ||
            !member_receive(&node->member, epoch, &message))
            return false;
    }
    election_hear_coordinator(&node->member, epoch);
    return true;
}

void node_coordinator_down(struct node *node, uint64_t epoch)
{
    member_note_coordinator_down(&node->member, epoch);
}

void node_coordinator_exited(struct node *node, uint64_t epoch)
{
    election_note_child_exit(&node->member, epoch);
}

void node_arbiter_answered(struct node *node, struct slice current)
{
    arbiter_client_note_answer(&node->member, current);
}

void node_arbiter_failed(struct node *node, const char *why)
{
    arbiter_client_note_failure(&node->member, why);
}

/* The disk, outside databases and sinks */

bool node_wants_flush(const struct node *node)
{
    return member_wants_flush(&node->member);
}

void node_durable(struct node *node, log_index index)
{
    if (node->runtime.halted)
        return;
    wal_note_durable(&node->wal, index);
    prepare_note_durable(&node->participant);
    member_note_durable(&node->member);
}

void node_stop(struct node *node)
{
    if (!node->runtime.halted)
        wal_append_lazy(&node->wal);
}

void node_checkpointed(struct node *node)
{
    checkpoint_note_written(&node->checkpoints);
    stream_log_note_checkpoint(&node->stream_logs);
    runtime_review_soon(&node->runtime);
}

void node_xa_request_ended(struct node *node, size_t database, const struct xa_result *result)
{
    if (!node->runtime.halted)
        xa_resolver_note_result(&node->xa, database, result);
}

void node_posted(struct node *node, size_t sink, const char *failure)
{
    if (!node->runtime.halted)
        sinks_note_posted(&node->sinks, sink, failure);
}

/* Clients and operators */

struct clients *node_clients(struct node *node)
{
    return node->clients;
}

struct monitor *node_monitor(struct node *node)
{
    return &node->monitor;
}

struct node_status node_status(const struct node *node)
{
    return status_take(&node->monitor);
}

enum node_copies node_copies(const struct node *node)
{
    const struct ranges *ranges = member_ranges(&node->member);
    node_id self = node->runtime.self;
    if (node->member.recovering)
        return NODE_COPIES_UNKNOWN;
    if (!ranges_have_copies(ranges))
        return NODE_COPIES_NONE;
    return ranges_in_sync_at(ranges, self) == ranges_kept_by(ranges, self) ? NODE_COPIES_IN_SYNC
                                                                           : NODE_COPIES_BEHIND;
}

/* Leaving */

void node_leave(struct node *node)
{
    if (node->leaving_since)
        return;
    node->leaving_since = node->runtime.now.steady;
    node->owner.is_draining = true;
}

bool node_has_left(const struct node *node)
{
    const struct runtime *runtime = &node->runtime;
    const struct member *member = &node->member;
    node_set members = member_view(member)->members;
    assert(node->leaving_since);
    return runtime->halted || !member_has_copies(member) || member->recovering ||
           (member->is_leaving &&
            !(members & election_eligible_nodes(member) & ~node_set_of(runtime->self))) ||
           runtime->now.steady - node->leaving_since >= 2 * runtime->settings->failure_timeout;
}

/* A transaction that is open under BEGIN may never end, so it gets one heartbeat. */
static void advance_leaving(struct node *node)
{
    struct runtime *runtime = &node->runtime;
    micros deadline = node->leaving_since + timing_heartbeat(runtime->settings->failure_timeout);
    if (node->leaving_since && !node->member.is_leaving &&
        (!node->owner.live.count || runtime_is_due(runtime, deadline)))
        member_leave(&node->member);
}

/* Turns */

void node_set_time(struct node *node, struct instant now)
{
    node->runtime.now = now;
    run_time_advance(&node->run_time);
    member_check_for_stall(&node->member);
}

/* Lets every module look at its timeouts, and at the view. */
static void review(struct node *node)
{
    node->runtime.review_at = NEVER;
    node->member.peers.figures = status_figures(&node->monitor);
    bool sent_heartbeats = member_review(&node->member);
    if (node->runtime.halted)
        return;
    if (sent_heartbeats)
        scheduler_send_watermarks(node->scheduler);
    participant_review(&node->participant);
    backups_review(&node->backups);
    owner_review(&node->owner);
    alarms_review(&node->monitor);
}

static bool deliver_own_messages(struct node *node)
{
    struct slice messages = send_queue_take_own(&node->runtime.send_queue);
    bool well_formed = node_peer_receive(node, node->runtime.self, messages);
    assert(well_formed);
    return messages.size > 0;
}

/* Commands, this node's messages to itself, and visits each lead to more of the others. */
static void work(struct node *node)
{
    for (bool busy = true; busy;) {
        busy = clients_run(node->clients);
        busy |= deliver_own_messages(node);
        busy |= visit_run(&node->participant);
    }
}

/* The work that each turn does a little of. Returns when some of it is next due. */
static micros tick(struct node *node)
{
    micros due = scheduler_tick(node->scheduler);
    due = clock_earlier(due, clients_expire(node->clients));
    due = clock_earlier(due, copies_advance(&node->copies));
    due = clock_earlier(due, sinks_advance(&node->sinks));
    sinks_collect_garbage(&node->sinks);
    due = clock_earlier(due, xa_resolver_advance(&node->xa));
    due = clock_earlier(due, token_expiry_advance(&node->token_expiry));
    checkpoint_advance(&node->checkpoints);
    return due;
}

micros node_end_turn(struct node *node)
{
    struct runtime *runtime = &node->runtime;
    if (!runtime->halted && runtime->now.steady >= runtime->review_at)
        review(node);
    if (runtime->halted)
        return NEVER;

    enlist_expire(&node->xa);
    visit_resume_scans(&node->participant);
    work(node);
    micros due = tick(node);

    advance_leaving(node);
    read_round_send(&node->owner);
    log_positions_tell(&node->member, false);

    /* The peers go first, so that they can work while the many clients are served. */
    send_queue_flush(&runtime->send_queue, &runtime->io);
    bool has_work = clients_flush(node->clients) || visit_has_work(&node->participant) ||
                    send_queue_has_any(&runtime->send_queue);
    due = clock_earlier(due, runtime->review_at);
    return has_work || due < runtime->now.steady ? runtime->now.steady : due;
}
