/* Everything that a node keeps, shared by the files of txn/ and member/. Each field belongs to the
 * file that declares its type; others only read it. */
#pragma once

#include "node/backup/landing.h"
#include "node/backup/snapshot.h"
#include "node/courier.h"
#include "node/external/branch.h"
#include "node/external/sinks.h"
#include "node/member/election.h"
#include "node/member/member.h"
#include "node/member/peers.h"
#include "node/member/suspicion.h"
#include "node/monitor/alarms.h"
#include "node/monitor/meter.h"
#include "node/node.h"
#include "node/schedule/scheduler.h"
#include "node/store/cursors.h"
#include "node/store/ledger.h"
#include "node/store/store.h"
#include "node/store/watches.h"
#include "node/txn/checkpoint.h"
#include "node/txn/journal.h"
#include "node/txn/kill.h"
#include "node/txn/part.h"
#include "node/txn/stamps.h"
#include "node/txn/txn.h"
#include "node/txn/vigil.h"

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
    struct courier courier;
    struct journal journal;
    struct checkpoints checkpoints;

    struct peers peers;
    struct election election;
    struct member member;
    struct suspicion suspicion;

    struct store *store;
    struct watches watches;
    struct cursors cursors;
    struct ledgers ledgers;
    struct scheduler *scheduler;
    struct stamps stamps;
    struct horizon horizon;

    struct parts parts; /* as a participant */
    struct txns txns;   /* as an owner */
    struct kill_set kill_set;
    struct vigils vigils;
    struct sinks sinks;
    struct branches branches;

    struct snapshots snapshots;
    struct list backups; /* those that this node's clients read; see node/backup/backup.h */
    struct landing landing;
    struct list imports; /* and those that they restore; see node/backup/import.h */

    struct clients *clients;
    struct meter meter;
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
