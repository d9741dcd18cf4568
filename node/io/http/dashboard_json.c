#include "node/io/http/dashboard_json.h"

#include <jansson.h>

#include "node/io/http/escape_key.h"

/* The version of this JSON. The page checks it, because a page that was loaded before the node was
 * upgraded may still be open. */
#define FORMAT 1

static json_t *number(uint64_t value)
{
    return json_integer((json_int_t)value);
}

static json_t *seconds(micros time)
{
    return json_real((double)time / SECOND);
}

static json_t *nodes_text(node_set nodes)
{
    return json_string(node_set_name(nodes).text);
}

static json_t *txn_text(txn_id txn)
{
    return json_string(txn_id_name(txn).text);
}

static json_t *escaped_text(struct slice start, size_t size)
{
    struct buffer text = {0};
    escape_key_append(&text, start, size);
    json_t *string = json_stringn(text.size ? text.data : "", text.size);
    buffer_free(&text);
    return string;
}

static json_t *whole_text(const char *text)
{
    return escaped_text(slice_of(text), strlen(text));
}

static json_t *key_text(struct slice key)
{
    size_t shown = key.size < HOT_KEY_BYTES ? key.size : HOT_KEY_BYTES;
    return escaped_text((struct slice){key.data, shown}, key.size);
}

static json_t *describe_histogram(const struct histogram *histogram)
{
    json_t *buckets = json_array();
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        json_array_append_new(buckets, number(histogram->buckets[i]));
    return json_pack("{so so so}", "count", number(histogram->count), "seconds",
                     seconds(histogram->sum), "buckets", buckets);
}

/* Where a browser that reached this node may reach another, or null. */
static json_t *dashboard_address(const struct config_node *node)
{
    struct address address = node->peer;
    address.port = node->http.port;
    bool everywhere = strcmp(node->http.host, "0.0.0.0") == 0 || strcmp(node->http.host, "::") == 0;
    return everywhere || address_equal(&address, &node->http)
               ? json_string(address_name(&address).text)
               : json_null();
}

static json_t *describe_view(const struct config *config, const struct node_status *status)
{
    json_t *nodes = json_array();
    NODE_SET_EACH(id, node_set_all(config->settings.node_count)) {
        struct address client = config_client_address(config, id);
        json_array_append_new(nodes,
                              json_pack("{so ss so sb sb sb}", "name", nodes_text(node_set_of(id)),
                                        "client", address_name(&client).text, "http",
                                        dashboard_address(&config->nodes[id]), "member",
                                        status->epoch && node_set_has(status->members, id),
                                        "reachable", node_set_has(status->reachable, id),
                                        "coordinator", status->epoch && status->coordinator == id));
    }
    return json_pack("{so ss so}", "epoch", number(status->epoch), "arbiter",
                     config_arbiter_name(config->settings.arbiter), "nodes", nodes);
}

static json_t *range_numbers(range_set set)
{
    json_t *numbers = json_array();
    RANGE_SET_EACH(range, set)
        json_array_append_new(numbers, json_integer(range + 1));
    return numbers;
}

static json_t *describe_figures(const struct node_figures *figures)
{
    if (!figures->uptime)
        return json_null();
    return json_pack("{so so so so so}", "uptime", seconds(figures->uptime), "keys",
                     number(figures->keys), "stored_keys", number(figures->stored_keys), "commits",
                     number(figures->commits), "connections", number(figures->connections));
}

/* In the order of the view's nodes. */
static json_t *list_nodes(const struct metrics_snapshot *snapshot,
                          const struct dashboard_state *state)
{
    json_t *rows = json_array();
    NODE_SET_EACH(id, node_set_all(snapshot->node_count)) {
        json_t *roles = json_object();
        for (enum range_role role = 0; role < ROLE_NONE; role++)
            json_object_set_new(roles, range_status_role_name(role),
                                range_numbers(copies_with_role(&snapshot->copies, id, role)));
        const struct catch_up_progress *progress = &snapshot->copies.catch_ups[id];
        json_array_append_new(rows, json_pack("{so sb so so s{so so}}", "name",
                                              nodes_text(node_set_of(id)), "recovering",
                                              state->nodes[id].recovering, "figures",
                                              describe_figures(&state->nodes[id].figures), "roles",
                                              roles, "catch_up", "copied", number(progress->copied),
                                              "expected", number(progress->expected)));
    }
    return rows;
}

static json_t *describe_copies(const struct copies_status *copies)
{
    json_t *ranges = json_array();
    RANGE_SET_EACH(id, range_set_all(copies->range_count)) {
        const struct range_status *range = &copies->ranges[id];
        json_array_append_new(ranges, json_pack("{si ss so so so}", "range", id + 1, "state",
                                                range_status_state_name(range->state), "in_sync",
                                                nodes_text(range->in_sync), "working",
                                                number(node_set_count(range->working)), "missing",
                                                number(node_set_count(range->missing))));
    }
    return json_pack("{so so so}", "count", number(copies->copies), "min",
                     number(copies->min_copies), "ranges", ranges);
}

static json_t *list_sick(const struct metrics_snapshot *snapshot)
{
    json_t *rows = json_array();
    NODE_SET_EACH(id, node_set_all(snapshot->node_count)) {
        const struct diagnosis *diagnosis = &snapshot->diagnoses[id];
        if (diagnosis->sickness != SICKNESS_NONE)
            json_array_append_new(rows, json_pack("{so ss ss}", "name", nodes_text(node_set_of(id)),
                                                  "cause", sickness_name(diagnosis->sickness),
                                                  "detail", diagnosis->text));
    }
    return rows;
}

static json_t *describe_totals(const struct stats_counts *counts,
                               const struct process_stats *process_stats)
{
    json_t *totals = json_object();
    json_t *aborts = json_object();
    for (enum abort_cause cause = 0; cause < ABORT_COUNT; cause++)
        json_object_set_new(aborts, abort_cause_name(cause), number(counts->aborts[cause]));
    json_object_set_new(totals, "writes", describe_histogram(&counts->writes));
    json_object_set_new(totals, "reads", describe_histogram(&counts->reads));
    json_object_set_new(totals, "aborts", aborts);
    json_object_set_new(totals, "reruns", number(counts->reruns));
    json_object_set_new(totals, "unknown", number(counts->unknown));
    json_object_set_new(totals, "lock_waits", describe_histogram(&counts->lock_waits));
    json_object_set_new(totals, "flushes", describe_histogram(&process_stats->flushes));
    return totals;
}

static json_t *list_bounds(void)
{
    json_t *bounds = json_array();
    for (size_t i = 0; i + 1 < HISTOGRAM_BUCKETS; i++)
        json_array_append_new(bounds, seconds(histogram_bound(i)));
    return bounds;
}

static json_t *list_hot_keys(const struct dashboard_state *state)
{
    json_t *rows = json_array();
    for (size_t i = 0; i < state->hot_key_count; i++) {
        const struct hot_rate *key = &state->hot_keys[i];
        json_array_append_new(rows, json_pack("{so sf}", "key", escaped_text(key->start, key->size),
                                              "per_second", key->per_second));
    }
    return rows;
}

static json_t *describe_waits(const struct dashboard_state *state)
{
    json_t *rows = json_array();
    for (size_t i = 0; i < state->wait_count; i++) {
        const struct dashboard_wait *wait = &state->waits[i];
        json_array_append_new(
            rows, json_pack("{ss so so ss so so so}", "kind", granule_kind_name(wait->granule.kind),
                            "name", key_text(wait->granule.text), "holder",
                            wait->holders ? txn_text(wait->holder.txn) : json_null(), "mode",
                            lock_mode_name(wait->holder.granted), "holders", number(wait->holders),
                            "waiters", number(wait->waiters), "seconds", seconds(wait->longest)));
    }
    return json_pack("{so so so}", "locks", number(state->all_waits), "waiters",
                     number(state->all_waiters), "rows", rows);
}

static json_t *describe_in_doubt(const struct dashboard_state *state, size_t all)
{
    json_t *rows = json_array();
    for (size_t i = 0; i < state->in_doubt_count; i++) {
        const struct dashboard_in_doubt *doubt = &state->in_doubt[i];
        json_array_append_new(rows, json_pack("{so so so}", "id", txn_text(doubt->txn), "nodes",
                                              nodes_text(doubt->parties), "seconds",
                                              seconds(doubt->age)));
    }
    return json_pack("{so so}", "count", number(all), "rows", rows);
}

static json_t *describe_graph(const struct dashboard_state *state, size_t all)
{
    static const char *const stages[] = {
        [DASHBOARD_ACTIVE] = "active",     [DASHBOARD_WAITING] = "waiting",
        [DASHBOARD_FLUSHING] = "flushing", [DASHBOARD_PREPARED] = "prepared",
        [DASHBOARD_HELD] = "held",
    };
    json_t *vertices = json_array();
    for (size_t i = 0; i < state->vertex_count; i++) {
        const struct dashboard_vertex *vertex = &state->vertices[i];
        json_array_append_new(vertices,
                              json_pack("{so ss so so so}", "id", txn_text(vertex->txn), "stage",
                                        stages[vertex->stage], "nodes", nodes_text(vertex->parties),
                                        "writes", number(vertex->writes), "key",
                                        vertex->key.data ? key_text(vertex->key) : json_null()));
    }
    json_t *arcs = json_array();
    for (size_t i = 0; i < state->arc_count; i++) {
        const struct dashboard_arc *arc = &state->arcs[i];
        json_array_append_new(arcs, json_pack("[oo]", number(arc->father), number(arc->child)));
    }
    return json_pack("{so so so so}", "vertex_count", number(all), "arc_count",
                     number(state->all_arcs), "vertices", vertices, "arcs", arcs);
}

static json_t *list_outside(const struct metrics_snapshot *snapshot)
{
    json_t *rows = json_array();
    for (size_t i = 0; i < snapshot->sink_count; i++) {
        const struct sink_metrics *sink = &snapshot->sinks[i];
        json_array_append_new(
            rows, json_pack("{ss ss ss so so}", "kind", "sink", "name", sink->name, "state",
                            *sink->trouble ? "failing" : "up", "pending", number(sink->backlog),
                            "trouble", whole_text(sink->trouble)));
    }
    for (size_t i = 0; i < snapshot->database_count; i++) {
        const struct database_metrics *each = &snapshot->databases[i];
        json_array_append_new(rows,
                              json_pack("{ss ss ss so so}", "kind", "database", "name", each->name,
                                        "state", each->status.state, "pending",
                                        number(each->status.to_commit + each->status.to_roll_back),
                                        "trouble", whole_text(each->status.trouble)));
    }
    return rows;
}

static json_t *describe_node(const struct metrics_snapshot *snapshot,
                             const struct process_stats *process_stats)
{
    json_t *node = json_object();
    json_object_set_new(node, "name", nodes_text(node_set_of(snapshot->self)));
    json_object_set_new(node, "version", json_string(TROTH_VERSION));
    json_object_set_new(node, "state", json_string(node_state_name(snapshot->status.state)));
    json_object_set_new(node, "obstacle",
                        snapshot->not_ready_reason ? json_string(snapshot->not_ready_reason)
                                                   : json_null());
    json_object_set_new(node, "started_at", seconds(process_stats->started_at));
    json_object_set_new(node, "uptime", seconds(snapshot->uptime));
    json_object_set_new(node, "keys", number(snapshot->status.keys));
    json_object_set_new(node, "connections", number(snapshot->clients.connected));
    json_object_set_new(node, "resident_bytes", number(process_stats->resident_bytes));
    json_object_set_new(node, "log_bytes", number(process_stats->log_bytes));
    return node;
}

static int append(const char *text, size_t size, void *out)
{
    buffer_append(out, text, size);
    return 0;
}

void dashboard_json_write(const struct config *config, const struct metrics_snapshot *snapshot,
                          const struct process_stats *process_stats,
                          const struct dashboard_state *state, struct buffer *out)
{
    json_t *feed = json_object();
    json_object_set_new(feed, "format", json_integer(FORMAT));
    json_object_set_new(feed, "node", describe_node(snapshot, process_stats));
    json_object_set_new(feed, "view", describe_view(config, &snapshot->status));
    json_object_set_new(feed, "nodes", list_nodes(snapshot, state));
    json_object_set_new(feed, "copies", describe_copies(&snapshot->copies));
    json_object_set_new(feed, "sick", list_sick(snapshot));
    json_object_set_new(feed, "bounds", list_bounds());
    json_object_set_new(feed, "totals", describe_totals(&snapshot->counts, process_stats));
    json_object_set_new(feed, "hot_keys", list_hot_keys(state));
    json_object_set_new(feed, "waits", describe_waits(state));
    json_object_set_new(feed, "in_doubt", describe_in_doubt(state, snapshot->status.in_doubt));
    json_object_set_new(feed, "graph", describe_graph(state, snapshot->status.graph));
    json_object_set_new(feed, "outside", list_outside(snapshot));
    json_dump_callback(feed, append, out, JSON_COMPACT | JSON_REAL_PRECISION(15));
    json_decref(feed);
}
