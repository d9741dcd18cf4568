#include "node/monitor/metrics_snapshot.h"

#include "node/monitor/dashboard_state.h"
#include "node/monitor/monitor.h"
#include "node/monitor/readiness.h"

void metrics_snapshot_take(struct monitor *monitor, struct metrics_snapshot *snapshot)
{
    *snapshot = (struct metrics_snapshot){
        .self = monitor->runtime->self,
        .node_count = monitor->runtime->settings->node_count,
        .incarnation = monitor->wal->incarnation,
        .uptime = monitor->runtime->now.steady - monitor->runtime->started_at,
        .status = status_take(monitor),
        .not_ready_reason = readiness_problem(monitor),
        .cannot_dial = health_own_report(monitor->member).cannot_dial,
        .counts = monitor->runtime->stats.counts,
        .open = monitor->owner->all.count,
        .oldest_in_doubt = dashboard_oldest_in_doubt(monitor),
        .clients = clients_counts(monitor->clients),
        .database_count = monitor->xa->database_count,
    };
    copies_take(monitor, &snapshot->copies);
    NODE_SET_EACH(node, node_set_all(snapshot->node_count))
        snapshot->diagnoses[node] = health_diagnose(monitor->member, node);
    for (size_t i = 0; i < monitor->sinks->count; i++) {
        const struct sink *sink = &monitor->sinks->items[i];
        if (!sinks_is_here(monitor->sinks, sink))
            continue;
        snapshot->sinks[snapshot->sink_count++] =
            (struct sink_metrics){sink->settings->name, sinks_lag(monitor->sinks, sink),
                                  sink->delivered, sink->failures, sink->failure.text};
    }
    for (size_t i = 0; i < snapshot->database_count; i++) {
        const struct database *database = &monitor->xa->databases[i];
        snapshot->databases[i] = (struct database_metrics){
            database->settings->name, xa_database_status(monitor->xa, database)};
    }
}
