#include "node/member/log_positions.h"

#include "node/member/member.h"

bool log_positions_check(struct member *member, uint64_t directory, struct log_position position)
{
    struct runtime *runtime = member->runtime;
    if (directory != member->wal->directory ||
        position.epoch < member->log_positions.loss_accepted || !wal_lacks(member->wal, position) ||
        MUTATED(runtime->observer, ACCEPT_OLD_DIRECTORY))
        return true;
    return directory_trust_note_old_copy(member, log_position_incarnation(position));
}

bool log_positions_are_awaited(const struct member *member, node_set nodes)
{
    struct runtime *runtime = member->runtime;
    if (member_was_admitted(member, member_view(member)))
        return false;
    bool has_heard_all =
        !(nodes & ~member->peers.reachable) && member->election.arbiter.trust != ARBITER_UNHEARD;
    /* A peer's dial that began while this machine was off takes one failure timeout to fail. */
    micros longest_wait = 2 * runtime->settings->failure_timeout;
    return !has_heard_all && !runtime_is_due(runtime, runtime->started_at + longest_wait);
}

/* Telling the peers */

void log_positions_tell(struct member *member, bool all_peers)
{
    struct runtime *runtime = member->runtime;
    struct log_positions *positions = &member->log_positions;
    const struct view *view = member_view(member);
    node_set peers = peers_others(&member->peers, runtime->self);

    /* Until a view has taken this start in, it may be that of an old copy. What it said would then
     * replace the evidence against it. */
    struct log_position position = wal_position(member->wal);
    if (!peers || !member_was_admitted(member, view) || member->overrides.accept_data_loss)
        return;
    position.epoch = view->epoch;
    if (position.length != positions->told_length)
        positions->untold = node_set_all(MAX_NODES);
    positions->told_length = position.length;

    node_set to = all_peers ? peers : peers & positions->untold;
    if (!all_peers && (to & ~runtime->send_queue.filled)) {
        micros period = LOG_POSITIONS_PERIOD * ((node_set_count(peers) + 7) / 8);
        if (runtime_is_due(runtime, positions->told_at + period))
            positions->told_at = runtime->now.steady;
        else
            to &= runtime->send_queue.filled;
    }
    if (!to && positions->told_part_flushes != member->wal->part_flushes)
        to = node_set_of(node_set_first(peers & view->members ? peers & view->members : peers));
    positions->told_part_flushes = member->wal->part_flushes;
    positions->untold &= ~to;
    NODE_SET_EACH(peer, to)
        runtime_send(runtime, peer, &(struct message){MESSAGE_POSITION, .position = position});
}

/* Remembering them */

void log_positions_receive(struct member *member, node_id from, struct log_position position)
{
    struct log_position *known = &member->log_positions.of[from];
    if (position.start == known->start && position.length == known->length)
        return;
    assert(position.start != known->start || position.length > known->length);
    *known = position;
    member->log_positions.directory_of[from] = member->peers.of[from].heartbeat.directory;
    member->log_positions.unlogged |= node_set_of(from);
    wal_expect_lazy(member->wal);
}

/* Its list is in `items`. */
static struct record record_of(const struct log_positions *positions, node_set nodes,
                               struct node_position items[MAX_NODES])
{
    size_t count = 0;
    NODE_SET_EACH(node, nodes) {
        if (positions->of[node].start)
            items[count++] =
                (struct node_position){node, positions->of[node], positions->directory_of[node]};
    }
    return (struct record){RECORD_POSITIONS, .positions = {items, count, positions->loss_accepted}};
}

static void log_nodes(struct member *member, node_set nodes)
{
    struct node_position items[MAX_NODES];
    struct record record = record_of(&member->log_positions, nodes, items);
    member->log_positions.unlogged &= ~nodes;
    wal_append_deferred(member->wal, &record);
}

void log_positions_log(struct member *member)
{
    if (member->log_positions.unlogged)
        log_nodes(member, member->log_positions.unlogged);
}

void log_positions_note_lost_peer(struct member *member, node_id peer)
{
    if (node_set_has(member->log_positions.unlogged, peer))
        wal_append_lazy(member->wal);
    wal_force_flush(member->wal);
}

void log_positions_accept_loss(struct member *member, uint64_t epoch)
{
    member->log_positions.loss_accepted = epoch;
    log_nodes(member, 0);
}

void log_positions_save(const struct member *member, struct buffer *state)
{
    struct node_position items[MAX_NODES];
    struct record record = record_of(&member->log_positions, node_set_all(MAX_NODES), items);
    record_encode(&record, state);
}

void log_positions_replay(struct log_positions *positions, const struct positions_record *record)
{
    for (size_t i = 0; i < record->count; i++) {
        positions->of[record->items[i].node] = record->items[i].position;
        positions->directory_of[record->items[i].node] = record->items[i].directory;
    }
    positions->loss_accepted = record->loss_accepted;
}
