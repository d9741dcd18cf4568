/* The values of the core's metrics at one instant. */
#pragma once

#include "node/client/clients.h"
#include "node/member/health.h"
#include "node/monitor/copies.h"
#include "node/monitor/status.h"
#include "node/runtime/stats.h"
#include "node/xa/xa.h"

struct sink_metrics {
    const char *name;
    uint64_t backlog;
    uint64_t delivered;
    uint64_t failures;
    const char *trouble; /* or empty */
};

struct database_metrics {
    const char *name;
    struct database_status status;
};

struct metrics_snapshot {
    node_id self;
    unsigned node_count;
    uint64_t incarnation;
    micros uptime;
    struct node_status status;
    const char *not_ready_reason; /* see readiness_problem */
    struct diagnosis diagnoses[MAX_NODES];
    node_set cannot_dial;
    struct copies_status copies;

    struct stats_counts counts;
    size_t open;            /* its own transactions, with those that are not yet in flight */
    micros oldest_in_doubt; /* 0 if nothing is in doubt */
    struct clients_counts clients;

    struct sink_metrics sinks[MAX_SINKS]; /* those whose stream lives here */
    size_t sink_count;
    struct database_metrics databases[MAX_DATABASES];
    size_t database_count;
};

/* Its strings point into the node, and last until the node's next event. */
void metrics_snapshot_take(struct monitor *monitor, struct metrics_snapshot *snapshot);
