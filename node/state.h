/* Everything that a node keeps, shared by the files of txn/ and member/. Each field belongs to the
 * file that declares its type; others only read it. */
#pragma once

#include "node/backup/backup_cut.h"
#include "node/backup/restore_participant.h"
#include "node/member/deadlock_client.h"
#include "node/member/election.h"
#include "node/member/kill.h"
#include "node/member/member.h"
#include "node/member/peers.h"
#include "node/monitor/alarms.h"
#include "node/node.h"
#include "node/owner/txn.h"
#include "node/participant/part.h"
#include "node/runtime/send_queue.h"
#include "node/runtime/stats.h"
#include "node/schedule/scheduler.h"
#include "node/schedule/timestamp/stamps.h"
#include "node/sink/sinks.h"
#include "node/store/cursors.h"
#include "node/store/store.h"
#include "node/store/stream_log.h"
#include "node/store/watches.h"
#include "node/stream/stream_waiter.h"
#include "node/wal/checkpoint.h"
#include "node/wal/wal.h"
#include "node/xa/branch.h"

struct node {
    struct node_options options;
    const struct settings *settings;
    const struct observer *observer;
    node_id self;

    struct instant now;
    micros started_at;
    micros review_at; /* when timeouts and the view are next looked at */
    bool halted;

    struct codec_reader reader;
    struct send_queue send_queue;
    struct wal wal;
    struct checkpoints checkpoints;

    struct peers peers;
    struct election election;
    struct member member;
    struct deadlock_client deadlock_client;

    struct store *store;
    struct watches watches;
    struct cursors cursors;
    struct stream_logs stream_logs;
    struct scheduler *scheduler;
    struct stamps stamps;
    struct mvcc_watermark mvcc_watermark;

    struct parts parts; /* as a participant */
    struct txns txns;   /* as an owner */
    struct kill_set kill_set;
    struct stream_waiters stream_waiters;
    struct sinks sinks;
    struct branches branches;

    struct backup_cuts cuts;
    struct list backups; /* those that this node's clients read; see node/backup/backup.h */
    struct restore_participant restore;
    struct list imports; /* and those that they restore; see node/backup/import.h */

    struct clients *clients;
    struct stats stats;
    struct alarms alarms;
};

/* Asks for a review at `time`, or at the end of this turn if that has passed. */
static inline void node_review_at(struct node *node, micros time)
{
    node->review_at = clock_earlier(node->review_at, time);
}

static inline void node_review_soon(struct node *node)
{
    node->review_at = 0;
}

/* Whether `time` has come. If not, there will be a review when it does. */
static inline bool node_is_due(struct node *node, micros time)
{
    if (node->now.steady >= time)
        return true;
    node_review_at(node, time);
    return false;
}

/* Stops the node for an operator. Nothing more leaves it. */
__attribute__((format(printf, 2, 3))) void node_halt(struct node *node, const char *format, ...);
