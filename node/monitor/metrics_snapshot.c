#include "node/monitor/metrics_snapshot.h"

#include "node/monitor/dashboard_state.h"
#include "node/monitor/readiness.h"
#include "node/state.h"

void metrics_snapshot_take(struct node *node, struct metrics_snapshot *snapshot)
{
    *snapshot = (struct metrics_snapshot){
        .self = node->self,
        .node_count = node->settings->node_count,
        .incarnation = node->wal.incarnation,
        .uptime = node->now.steady - node->started_at,
        .status = node_status(node),
        .obstacle = readiness_obstacle(node),
        .counts = node->stats.counts,
        .open = node->txns.all.count,
        .longest_doubt = dashboard_longest_doubt(node),
        .clients = clients_census(node->clients),
        .sink_count = node->sinks.count,
        .database_count = node->branches.database_count,
    };
    for (size_t i = 0; i < snapshot->sink_count; i++) {
        const struct sink *sink = &node->sinks.items[i];
        snapshot->sinks[i] =
            (struct sink_metrics){sink->settings->name, sinks_lag(node, sink), sink->delivered,
                                  sink->failures, sink->failure.text};
    }
    for (size_t i = 0; i < snapshot->database_count; i++) {
        const struct database *database = &node->branches.databases[i];
        snapshot->databases[i] = (struct database_metrics){
            database->settings->name, branch_census(node, database), database->trouble.text};
    }
}
