#include "sim/check/metrics_check.h"

#include <inttypes.h>

#include "node/monitor/dashboard_state.h"
#include "node/monitor/metrics.h"
#include "sim/world/machine.h"
#include "sim/world/world.h"

void metrics_check_count_error(struct client_errors *client_errors, const struct resp_reply *error)
{
    static const struct {
        const char *word;
        const char *mention;
        enum abort_cause cause;
    } patterns[] = {
        {"RETRY", "deadlock", ABORT_DEADLOCK},
        {"RETRY", "wounded", ABORT_WOUND},
        {"RETRY", "too young", ABORT_WAIT_DIE},
        {"RETRY", "would have to wait", ABORT_NO_WAIT},
        {"RETRY", "timestamp order", ABORT_TIMESTAMP_ORDER},
        {"RETRY", "which was rolled back", ABORT_CASCADE},
        {"RETRY", "idle-timeout", ABORT_TIMEOUT},
        {"NODEDOWN", "", ABORT_NODE_DOWN},
        {"UNPREPARED", "", ABORT_UNPREPARED},
        {"CHECKFAILED", "", ABORT_CHECK_FAILED},
        {"DUPLICATE", "", ABORT_DUPLICATE},
    };
    for (size_t i = 0; i < COUNT_OF(patterns); i++) {
        if (resp_reply_is_error(error, patterns[i].word) &&
            slice_contains(error->text, slice_of(patterns[i].mention)))
            client_errors->aborts[patterns[i].cause]++;
    }
    client_errors->retries += resp_reply_is_error(error, "RETRY");
    client_errors->unknown += resp_reply_is_error(error, "UNKNOWN");
}

static void expect_at_most(struct machine *machine, const char *lesser, uint64_t low,
                           const char *greater, uint64_t high)
{
    if (low > high)
        world_fail(machine->process.world,
                   "true metrics: at %s, %s: %" PRIu64 ", but %s: only %" PRIu64,
                   machine->process.name.text, lesser, low, greater, high);
}

static void check_aborts(struct machine *machine, const struct stats_counts *counts)
{
    const struct client_errors *received = &machine->client_errors;
    for (enum abort_cause cause = 0; cause < ABORT_COUNT; cause++)
        expect_at_most(machine, "clients were told", received->aborts[cause],
                       abort_cause_name(cause), counts->aborts[cause]);
    expect_at_most(machine, "UNKNOWN errors", received->unknown, "counted", counts->unknown);
    expect_at_most(machine, "RETRY errors and reruns", received->retries + counts->reruns, "aborts",
                   stats_all_aborts(counts));
    expect_at_most(machine, "aborts of no known cause", counts->aborts[ABORT_OTHER], "allowed", 0);
}

static void check_commits(struct machine *machine, const struct metrics_snapshot *snapshot,
                          bool settled)
{
    const struct world *world = machine->process.world;
    const struct stats_counts *counts = &snapshot->counts;
    uint64_t committed = outcomes_commits(&world->outcomes, snapshot->self, snapshot->incarnation);
    expect_at_most(machine, "its transactions that committed", committed,
                   "counted, unknown or unfinished",
                   counts->writes.count + counts->unknown + snapshot->open);

    /* With databases, a commit may have written in its branches only, and on no node. */
    if (settled && !world->settings.database_count)
        expect_at_most(machine, "commits counted", counts->writes.count, "made", committed);
}

static void check_dashboard(struct machine *machine, const struct metrics_snapshot *snapshot)
{
    struct dashboard_state state;
    dashboard_state_take(node_monitor(machine->node), &state);
    size_t waiters = snapshot->counts.lock_waiters;
    expect_at_most(machine, "lock waiters counted", waiters, "in the table", state.all_waiters);
    expect_at_most(machine, "lock waiters in the table", state.all_waiters, "counted", waiters);
    expect_at_most(machine, "listed in doubt", state.in_doubt_count, "counted",
                   snapshot->status.in_doubt);
    expect_at_most(machine, "the longest doubt", snapshot->oldest_in_doubt, "its uptime",
                   snapshot->uptime);
    if (snapshot->status.graph <= DASHBOARD_VERTICES && state.all_arcs <= DASHBOARD_ARCS) {
        expect_at_most(machine, "vertices", snapshot->status.graph, "drawn", state.vertex_count);
        expect_at_most(machine, "arcs", state.all_arcs, "drawn", state.arc_count);
    }
}

static void check_metrics(struct machine *machine, const struct metrics_snapshot *snapshot)
{
    struct buffer text = {0};
    struct buffer line = {0};
    metrics_write(snapshot, &(struct process_stats){0}, &text);
    buffer_printf(
        &line, "\ntroth_commit_duration_seconds_bucket{kind=\"write\",le=\"+Inf\"} %" PRIu64 "\n",
        snapshot->status.commits);
    if (!slice_contains(buffer_slice(&text), buffer_slice(&line)))
        world_fail(machine->process.world, "true metrics: %s's buckets do not add up to %" PRIu64,
                   machine->process.name.text, snapshot->status.commits);
    buffer_free(&line);
    buffer_free(&text);
}

void metrics_check_run(struct world *world, bool settled)
{
    /* A mutant must be caught by a broken guarantee, and not by its metrics. */
    node_set running = world->mutant == MUTANT_NONE ? world_running_nodes(world) : 0;
    NODE_SET_EACH(node, running) {
        struct machine *machine = &world->machines[node];
        struct metrics_snapshot snapshot;
        metrics_snapshot_take(node_monitor(machine->node), &snapshot);
        check_aborts(machine, &snapshot.counts);

        /* Until it hears of its loss, such a node has the number of an earlier incarnation. */
        if (!lost_directory_is_missed(machine))
            check_commits(machine, &snapshot, settled);
        check_dashboard(machine, &snapshot);
        if (settled && node == 0)
            check_metrics(machine, &snapshot);
    }
}
