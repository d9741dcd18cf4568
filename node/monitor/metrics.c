/* No label needs escaping: each is a word of troth's, or a name that the configuration confines to
 * letters, digits, - and _. Users' keys are never labels. */
#include "node/monitor/metrics.h"

#include <inttypes.h>

struct writer {
    struct buffer *out;
    const char *family;
};

static void begin(struct writer *writer, const char *type, const char *name, const char *help)
{
    writer->family = name;
    buffer_printf(writer->out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void sample(struct writer *writer, const char *label, const char *text, uint64_t value)
{
    buffer_printf(writer->out, "%s{%s=\"%s\"} %" PRIu64 "\n", writer->family, label, text, value);
}

static void single(struct writer *writer, const char *type, const char *name, uint64_t value,
                   const char *help)
{
    begin(writer, type, name, help);
    buffer_printf(writer->out, "%s %" PRIu64 "\n", name, value);
}

static void gauge(struct writer *writer, const char *name, uint64_t value, const char *help)
{
    single(writer, "gauge", name, value, help);
}

static void counter(struct writer *writer, const char *name, uint64_t value, const char *help)
{
    single(writer, "counter", name, value, help);
}

static void put_seconds(struct buffer *out, micros time)
{
    buffer_printf(out, "%" PRIu64 ".%06" PRIu64, time / SECOND, time % SECOND);
    while (out->data[out->size - 1] == '0')
        out->size--;
    out->size -= out->data[out->size - 1] == '.';
}

static void seconds(struct writer *writer, const char *type, const char *name, micros value,
                    const char *help)
{
    begin(writer, type, name, help);
    buffer_printf(writer->out, "%s ", name);
    put_seconds(writer->out, value);
    buffer_printf(writer->out, "\n");
}

/* `label` is a whole name="text", or empty. */
static void histogram(struct writer *writer, const char *label, const struct histogram *values)
{
    struct buffer *out = writer->out;
    uint64_t so_far = 0;
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        buffer_printf(out, "%s_bucket{%s%sle=\"", writer->family, label, *label ? "," : "");
        if (histogram_bound(i) == NEVER)
            buffer_printf(out, "+Inf");
        else
            put_seconds(out, histogram_bound(i));
        so_far += values->buckets[i];
        buffer_printf(out, "\"} %" PRIu64 "\n", so_far);
    }
    const char *open = *label ? "{" : "";
    const char *close = *label ? "}" : "";
    buffer_printf(out, "%s_sum%s%s%s ", writer->family, open, label, close);
    put_seconds(out, values->sum);
    buffer_printf(out, "\n%s_count%s%s%s %" PRIu64 "\n", writer->family, open, label, close,
                  values->count);
}

static void each_node(struct writer *writer, const struct metrics_snapshot *snapshot,
                      const char *name, node_set those, const char *help)
{
    begin(writer, "gauge", name, help);
    NODE_SET_EACH(node, node_set_all(snapshot->node_count))
        sample(writer, "peer", node_set_name(node_set_of(node)).text, node_set_has(those, node));
}

static void write_membership(struct writer *writer, const struct metrics_snapshot *snapshot)
{
    const struct node_status *status = &snapshot->status;
    begin(writer, "gauge", "troth_build_info", "Always 1; the label is troth's version.");
    sample(writer, "version", TROTH_VERSION, 1);
    begin(writer, "gauge", "troth_node_info", "Always 1; the label is this node's name.");
    sample(writer, "name", node_set_name(node_set_of(snapshot->self)).text, 1);
    gauge(writer, "troth_incarnation", snapshot->incarnation,
          "Rises with each start of this node.");
    gauge(writer, "troth_ready", !snapshot->not_ready_reason, "Whether /readyz answers 200.");
    begin(writer, "gauge", "troth_state", "1 for the state that this node is in.");
    for (enum node_state state = NODE_UP; state <= NODE_RECOVERING; state++)
        sample(writer, "state", node_state_name(state), status->state == state);
    gauge(writer, "troth_epoch", status->epoch, "The epoch of the newest view that is known here.");
    gauge(writer, "troth_coordinator", status->epoch && status->coordinator == snapshot->self,
          "Whether that view has its coordinator on this node.");
    each_node(writer, snapshot, "troth_peer_member", status->epoch ? status->members : 0,
              "Whether a node is a member of that view.");
    each_node(writer, snapshot, "troth_peer_reachable", status->reachable,
              "Whether this node can reach a node.");
}

static void write_health(struct writer *writer, const struct metrics_snapshot *snapshot)
{
    begin(writer, "gauge", "troth_peer_sick", "1 for the cause of a node's sickness, if any.");
    NODE_SET_EACH(node, node_set_all(snapshot->node_count)) {
        for (enum sickness_cause cause = SICKNESS_NONE + 1; cause < SICKNESSES; cause++)
            buffer_printf(writer->out, "%s{peer=\"n%d\",cause=\"%s\"} %d\n", writer->family,
                          node + 1, sickness_name(cause),
                          snapshot->diagnoses[node].sickness == cause);
    }
    each_node(writer, snapshot, "troth_peer_dial_failing", snapshot->cannot_dial,
              "Whether this node has a link to a node, but cannot dial its peer address.");
}

static void range_sample(struct writer *writer, range_id range, uint64_t value)
{
    sample(writer, "range", range_set_name(range_set_of(range)).text, value);
}

static void write_ranges(struct writer *writer, const struct copies_status *copies, node_id self)
{
    range_set all = range_set_all(copies->range_count);
    begin(writer, "gauge", "troth_range_working_copies",
          "Copies of a range that are in sync, in the view, and reachable from this node.");
    RANGE_SET_EACH(range, all)
        range_sample(writer, range, node_set_count(copies->ranges[range].working));
    begin(writer, "gauge", "troth_range_missing_copies", "The other copies of a range.");
    RANGE_SET_EACH(range, all)
        range_sample(writer, range, node_set_count(copies->ranges[range].missing));
    begin(writer, "gauge", "troth_range_waiting",
          "Whether a range's primary is outside the view, or cannot be reached from this node.");
    RANGE_SET_EACH(range, all)
        range_sample(writer, range, copies->ranges[range].state == RANGE_WAITING);
    begin(writer, "gauge", "troth_range_role", "1 for this node's role in a range that it keeps.");
    RANGE_SET_EACH(range, all & ~copies_with_role(copies, self, ROLE_NONE)) {
        for (enum range_role role = 0; role < ROLE_NONE; role++)
            buffer_printf(writer->out, "%s{range=\"%d\",role=\"%s\"} %d\n", writer->family,
                          range + 1, range_status_role_name(role),
                          range_status_role(&copies->ranges[range], self) == role);
    }
}

static void write_copies(struct writer *writer, const struct copies_status *copies, node_id self)
{
    gauge(writer, "troth_copies", copies->copies,
          "How many copies of each key the cluster keeps; 0 until this node knows a view.");
    if (!copies->range_count)
        return;
    gauge(writer, "troth_min_copies", copies->min_copies,
          "A range with fewer copies in sync takes no writes.");
    write_ranges(writer, copies, self);
    gauge(writer, "troth_catching_up", copies_with_role(copies, self, ROLE_CATCHING_UP) != 0,
          "Whether this node is catching up on any range.");
    gauge(writer, "troth_catch_up_copied_keys", copies->catch_ups[self].copied,
          "Keys that its present catch-up has copied.");
    gauge(writer, "troth_catch_up_expected_keys", copies->catch_ups[self].expected,
          "An estimate of the keys that this catch-up copies in all.");
}

static void write_transactions(struct writer *writer, const struct stats_counts *counts)
{
    begin(writer, "counter", "troth_commits_total", "Commits of this node's own transactions.");
    sample(writer, "kind", "write", counts->writes.count);
    sample(writer, "kind", "read", counts->reads.count);
    begin(writer, "histogram", "troth_commit_duration_seconds",
          "From EXEC, COMMIT or a lone command to its commit, reruns included.");
    histogram(writer, "kind=\"write\"", &counts->writes);
    histogram(writer, "kind=\"read\"", &counts->reads);

    begin(writer, "counter", "troth_aborts_total", "Tries of its own transactions that aborted.");
    for (enum abort_cause cause = 0; cause < ABORT_COUNT; cause++)
        sample(writer, "cause", abort_cause_name(cause), counts->aborts[cause]);
    counter(writer, "troth_reruns_total", counts->reruns,
            "Aborts after which the node tried again, unseen by the client.");
    counter(writer, "troth_unknown_outcomes_total", counts->unknown,
            "Transactions whose client was told UNKNOWN.");

    gauge(writer, "troth_lock_waiters", counts->lock_waiters,
          "Transactions that are waiting for a lock on this node.");
    begin(writer, "histogram", "troth_lock_wait_duration_seconds",
          "Waits for locks on this node that have ended.");
    histogram(writer, "", &counts->lock_waits);
}

static void write_protocol(struct writer *writer, const struct metrics_snapshot *snapshot)
{
    const struct node_status *status = &snapshot->status;
    gauge(writer, "troth_open_transactions", snapshot->open,
          "Transactions of this node's clients that have not ended.");
    gauge(writer, "troth_graph_transactions", status->graph,
          "Transactions in this node's dependency graph.");
    gauge(writer, "troth_in_doubt_transactions", status->in_doubt,
          "Transactions that are logged here, and await the coordinator.");
    seconds(writer, "gauge", "troth_in_doubt_oldest_seconds", snapshot->oldest_in_doubt,
            "How long the oldest of those has waited.");
    begin(writer, "gauge", "troth_set_entries", "The sizes of the protocol's sets.");
    sample(writer, "set", "commit", status->commit_set);
    sample(writer, "set", "abort", status->abort_set);
    sample(writer, "set", "kill", status->kill_set);
    sample(writer, "set", "ok", status->ok_set);
    sample(writer, "set", "pc", status->pc_set);
    sample(writer, "set", "last_commit", status->last_commit);
}

static void write_storage(struct writer *writer, const struct node_status *status,
                          const struct process_stats *process_stats)
{
    gauge(writer, "troth_keys", status->keys, "Keys whose primary is this node.");
    gauge(writer, "troth_stored_keys", status->stored_keys,
          "Keys that this node stores, as a primary or as a copy.");
    gauge(writer, "troth_old_versions", status->old_versions, "Versions kept for older readers.");
    gauge(writer, "troth_stamp_bytes", status->timestamp_bytes,
          "Memory for timestamps and old versions.");
    gauge(writer, "troth_log_bytes", process_stats->log_bytes, "The size of the log's segments.");
    begin(writer, "histogram", "troth_log_flush_duration_seconds",
          "Flushes of the log: the write and the wait for the disk.");
    histogram(writer, "", &process_stats->flushes);
    begin(writer, "histogram", "troth_checkpoint_duration_seconds", "Checkpoints written.");
    histogram(writer, "", &process_stats->checkpoints);
}

static void write_scrub(struct writer *writer, const struct process_stats *stats)
{
    counter(writer, "troth_scrub_passes_total", stats->scrub_passes,
            "Complete passes of the scrub over the checkpoint store.");
    counter(writer, "troth_scrub_bytes_total", stats->scrub_bytes, "Bytes that it has checked.");
    gauge(writer, "troth_scrub_checked_entries", stats->scrub_checked_entries,
          "Entries that its latest pass has checked.");
    gauge(writer, "troth_scrub_entries", stats->scrub_entries, "Entries that the pass has in all.");
    seconds(writer, "gauge", "troth_scrub_end_time_seconds", stats->scrub_ended,
            "When its last complete pass ended, since 1970; or 0.");
}

static void write_sinks(struct writer *writer, const struct sink_metrics *first, size_t count)
{
    const struct sink_metrics *end = first + count;
    begin(writer, "gauge", "troth_sink_backlog_entries", "Entries that a sink has yet to deliver.");
    for (const struct sink_metrics *sink = first; sink < end; sink++)
        sample(writer, "sink", sink->name, sink->backlog);
    begin(writer, "counter", "troth_sink_deliveries_total", "Posts that were accepted.");
    for (const struct sink_metrics *sink = first; sink < end; sink++)
        sample(writer, "sink", sink->name, sink->delivered);
    begin(writer, "counter", "troth_sink_failures_total", "Posts that failed.");
    for (const struct sink_metrics *sink = first; sink < end; sink++)
        sample(writer, "sink", sink->name, sink->failures);
}

static void write_databases(struct writer *writer, const struct database_metrics *first,
                            size_t count)
{
    const struct database_metrics *end = first + count;
    begin(writer, "gauge", "troth_database_up", "Whether a database answers this node.");
    for (const struct database_metrics *each = first; each < end; each++)
        sample(writer, "database", each->name, strcmp(each->status.state, "up") == 0);
    begin(writer, "gauge", "troth_database_branches_to_commit",
          "Branches that are decided, and not yet committed.");
    for (const struct database_metrics *each = first; each < end; each++)
        sample(writer, "database", each->name, each->status.to_commit);
    begin(writer, "gauge", "troth_database_branches_to_roll_back",
          "Prepared branches that are yet to be rolled back.");
    for (const struct database_metrics *each = first; each < end; each++)
        sample(writer, "database", each->name, each->status.to_roll_back);
    begin(writer, "counter", "troth_database_branches_lost_total",
          "Branches of committed transactions that this node found rolled back.");
    for (const struct database_metrics *each = first; each < end; each++)
        sample(writer, "database", each->name, each->status.lost);
}

static void write_process(struct writer *writer, const struct clients_counts *clients,
                          const struct process_stats *process_stats)
{
    gauge(writer, "troth_connections", clients->connected, "Clients that are connected.");
    counter(writer, "troth_connections_opened_total", clients->opened, "Clients accepted.");
    counter(writer, "troth_commands_total", clients->commands, "Commands served.");

    seconds(writer, "gauge", "process_start_time_seconds", process_stats->started_at,
            "When the process started, since 1970.");
    seconds(writer, "counter", "process_cpu_seconds_total", process_stats->cpu,
            "User and system time, without the coordinator's.");
    gauge(writer, "process_resident_memory_bytes", process_stats->resident_bytes,
          "Resident memory.");
    gauge(writer, "process_open_fds", process_stats->open_files, "Open files.");
    gauge(writer, "process_max_fds", process_stats->max_files, "The limit on open files.");
}

void metrics_write(const struct metrics_snapshot *snapshot,
                   const struct process_stats *process_stats, struct buffer *out)
{
    struct writer writer = {.out = out};
    write_membership(&writer, snapshot);
    write_health(&writer, snapshot);
    write_copies(&writer, &snapshot->copies, snapshot->self);
    write_transactions(&writer, &snapshot->counts);
    write_protocol(&writer, snapshot);
    write_storage(&writer, &snapshot->status, process_stats);
    write_scrub(&writer, process_stats);
    if (snapshot->sink_count)
        write_sinks(&writer, snapshot->sinks, snapshot->sink_count);
    gauge(&writer, "troth_unfinished_branches", snapshot->status.unfinished_branches,
          "Branches in the Commit set that are not known to be committed.");
    if (snapshot->database_count)
        write_databases(&writer, snapshot->databases, snapshot->database_count);
    write_process(&writer, &snapshot->clients, process_stats);
}
