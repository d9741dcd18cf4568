/* Finds a data directory that is older than what its node has acknowledged: a copy that was put
 * back, or a snapshot of the disk. Such a node would serve old values, and roll back its share of
 * committed transactions.
 *
 * After a flush, a node tells its peers how far its log now reaches (struct log_position), before
 * the replies that the flush allows. They log that, and tell it back in each heartbeat. The view
 * also names the start of each member. directory_trust.h says what a node does whose log lacks any
 * of this.
 *
 * One peer hears at once of each flush that has writes. To keep this cheap, the rest waits for
 * another message to the same peer, or for at most LOG_POSITIONS_PERIOD. */
#pragma once

#include "common/protocol/record.h"
#include "common/util/clock.h"

struct member;

/* For each eight peers. */
#define LOG_POSITIONS_PERIOD (10 * MILLISECOND)

struct log_positions {
    /* The other nodes' logs. */
    struct log_position of[MAX_NODES];
    uint64_t directory_of[MAX_NODES]; /* to which each of those positions belongs */
    node_set unlogged;

    /* This node's log. */
    uint64_t told_length;
    uint64_t told_part_flushes;
    micros told_at;
    node_set untold;        /* the peers that have not been told of that length */
    uint64_t loss_accepted; /* in this epoch, so what was said before it no longer counts; or 0 */
};

/* Checks that this node's log has `position`, which the cluster remembers for the data directory
 * with the id `directory`. False if that has halted the node. */
bool log_positions_check(struct member *member, uint64_t directory, struct log_position position);

/* Whether the node has yet to hear from the arbiter, or from one of `nodes`, which may know that
 * its directory is old. It waits until a view takes it in, or for twice `failure-timeout`. */
bool log_positions_are_awaited(const struct member *member, node_set nodes);

/* The node has joined in `epoch` with --accept-data-loss. */
void log_positions_accept_loss(struct member *member, uint64_t epoch);

/* At the end of each turn; and, for all peers, with each round of heartbeats. */
void log_positions_tell(struct member *member, bool all_peers);

void log_positions_receive(struct member *member, node_id from, struct log_position position);

/* Its last position is now the one that counts, so it goes to the disk at once. */
void log_positions_note_lost_peer(struct member *member, node_id peer);

/* For the log's lazy writer, a checkpoint, and the replay of RECORD_POSITIONS. */
void log_positions_log(struct member *member);
void log_positions_save(const struct member *member, struct buffer *state);
void log_positions_replay(struct log_positions *positions, const struct positions_record *record);
