#include "node/monitor/figures.h"

#include "node/monitor/readiness.h"
#include "node/monitor/scene.h"
#include "node/state.h"

void figures_take(struct node *node, struct figures *figures)
{
    *figures = (struct figures){
        .self = node->self,
        .node_count = node->settings->node_count,
        .incarnation = node->journal.incarnation,
        .uptime = node->now.steady - node->started_at,
        .status = node_status(node),
        .obstacle = readiness_obstacle(node),
        .counts = node->meter.counts,
        .open = node->txns.all.count,
        .longest_doubt = scene_longest_doubt(node),
        .clients = clients_census(node->clients),
        .sink_count = node->sinks.count,
        .database_count = node->branches.database_count,
    };
    for (size_t i = 0; i < figures->sink_count; i++) {
        const struct sink *sink = &node->sinks.items[i];
        figures->sinks[i] =
            (struct sink_figures){sink->settings->name, sinks_lag(node, sink), sink->delivered,
                                  sink->failures, sink->failure.text};
    }
    for (size_t i = 0; i < figures->database_count; i++) {
        const struct database *database = &node->branches.databases[i];
        figures->databases[i] = (struct database_figures){
            database->settings->name, branch_census(node, database), database->trouble.text};
    }
}
