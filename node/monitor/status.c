#include "node/monitor/status.h"

#include "node/backup/restore_participant.h"
#include "node/monitor/copies.h"
#include "node/monitor/monitor.h"
#include "node/monitor/readiness.h"
#include "node/monitor/undecided.h"
#include "node/resp/info_lines.h"

struct node_figures status_figures(const struct monitor *monitor)
{
    const struct runtime *runtime = monitor->runtime;
    range_set led = ranges_led_by(member_ranges(monitor->member), runtime->self);
    return (struct node_figures){
        .uptime = runtime->now.steady - runtime->started_at,
        .keys = store_key_count(monitor->store, led),
        .stored_keys =
            store_key_count(monitor->store, range_set_all(runtime->settings->node_count)),
        .commits = runtime->stats.counts.writes.count + runtime->stats.counts.reads.count,
        .connections = clients_counts(monitor->clients).connected,
    };
}

struct node_status status_take(const struct monitor *monitor)
{
    struct node_figures figures = status_figures(monitor);
    struct undecided_counts undecided = undecided_count(monitor->participant);
    const struct view *view = member_view(monitor->member);
    const struct decisions *decisions = &monitor->member->decisions;
    const struct kill_ok_sets *sets = &monitor->member->kill_ok_sets;
    struct scheduler_usage usage = scheduler_usage(monitor->scheduler);
    return (struct node_status){
        .state = member_state(monitor->member),
        .epoch = view->epoch,
        .coordinator = view->coordinator,
        .members = view->members,
        .reachable = monitor->member->peers.reachable,

        .graph = undecided.all,
        .in_doubt = undecided.in_doubt,
        .in_flight = monitor->owner->live.count,
        .commit_set = decisions->commit_count,
        .abort_set = decisions->abort_count,
        .kill_set = sets->kills.count,
        .ok_set = sets->oks.count,
        .pc_set = monitor->owner->blocked.count + sets->oks.count,
        .last_commit = decisions->last_commit.count,
        .unfinished_branches = decisions->branch_count,

        .old_versions = usage.old_versions,
        .timestamp_bytes = usage.bytes,

        .keys = figures.keys,
        .stored_keys = figures.stored_keys,
        .snapshots = monitor->backups->holding.count + monitor->backups->pinned.count,
        .restoring = restore_participant_flagged(monitor->backups) != 0,
        .commits = monitor->runtime->stats.counts.writes.count,
        .aborts = stats_all_aborts(&monitor->runtime->stats.counts),
        .checkpoints = monitor->checkpoints->done,
        .checkpoint_began = monitor->checkpoints->began,
        .checkpoint_ended = monitor->checkpoints->ended,
    };
}

static void put_nodes(struct buffer *info, const char *name, node_set nodes)
{
    info_lines_text(info, name, node_set_name(nodes).text);
}

static void describe_health(struct monitor *monitor, struct buffer *info)
{
    const char *problem = readiness_problem(monitor);
    info_lines_number(info, "troth_ready", !problem);
    info_lines_text(info, "troth_not_ready_reason", problem ? problem : "");
    put_nodes(info, "troth_cannot_dial", health_own_report(monitor->member).cannot_dial);
    node_set sick = 0;
    NODE_SET_EACH(node, monitor->member->peers.reachable) {
        struct diagnosis diagnosis = health_diagnose(monitor->member, node);
        if (diagnosis.sickness == SICKNESS_NONE)
            continue;
        sick |= node_set_of(node);
        buffer_printf(info, "troth_sickness.n%d.cause:%s\r\ntroth_sickness.n%d.detail:%s\r\n",
                      node + 1, sickness_name(diagnosis.sickness), node + 1, diagnosis.text);
    }
    put_nodes(info, "troth_sick", sick);
}

void status_describe(void *monitor, struct buffer *info)
{
    const struct monitor *self = monitor;
    struct node_status status = status_take(self);
    put_nodes(info, "troth_node", node_set_of(self->runtime->self));
    info_lines_text(info, "troth_state", node_state_name(status.state));
    info_lines_number(info, "troth_epoch", status.epoch);
    put_nodes(info, "troth_coordinator", status.epoch ? node_set_of(status.coordinator) : 0);
    put_nodes(info, "troth_members", status.members);
    put_nodes(info, "troth_reachable", status.reachable);
    describe_health(monitor, info);
    info_lines_number(info, "troth_graph", status.graph);
    info_lines_number(info, "troth_in_doubt", status.in_doubt);
    info_lines_number(info, "troth_old_versions", status.old_versions);
    info_lines_number(info, "troth_stamp_bytes", status.timestamp_bytes);
    info_lines_number(info, "troth_in_flight", status.in_flight);
    info_lines_number(info, "troth_commit_set", status.commit_set);
    info_lines_number(info, "troth_abort_set", status.abort_set);
    info_lines_number(info, "troth_kill_set", status.kill_set);
    info_lines_number(info, "troth_ok_set", status.ok_set);
    info_lines_number(info, "troth_pc_set", status.pc_set);
    info_lines_number(info, "troth_last_commit", status.last_commit);
    info_lines_number(info, "troth_unfinished_branches", status.unfinished_branches);
    info_lines_number(info, "troth_keys", status.keys);
    info_lines_number(info, "troth_stored_keys", status.stored_keys);
    info_lines_number(info, "troth_commits", status.commits);
    info_lines_number(info, "troth_aborts", status.aborts);
    info_lines_number(info, "troth_checkpoints", status.checkpoints);
    info_lines_number(info, "troth_checkpoint_began", status.checkpoint_began);
    info_lines_number(info, "troth_checkpoint_ended", status.checkpoint_ended);
    info_lines_number(info, "troth_snapshots", status.snapshots);
    info_lines_number(info, "troth_restoring", status.restoring);
    copies_describe(self, info);
    sinks_describe(self->sinks, info);
    xa_describe(self->xa, info);
    self->runtime->io.describe(self->runtime->io.context, info);
}
