#include "cli/problems.h"

#include "common/protocol/sickness.h"

/* Takes over `text`. */
static void add(struct problems *problems, node_id node, const char *cause, node_set reporters,
                json_t *text)
{
    json_array_append_new(problems->list,
                          json_pack("{s:o, s:s, s:o, s:o}", "node", json_sprintf("n%d", node + 1),
                                    "cause", cause, "text", text, "reported_by",
                                    info_nodes_json(reporters)));
}

static node_set answering(const struct cluster_poll *cluster)
{
    node_set nodes = 0;
    NODE_SET_EACH(node, node_set_all(cluster->count))
        nodes |= cluster->infos[node] ? node_set_of(node) : 0;
    return nodes;
}

/* The other nodes that have `node` in a field such as "reachable". */
static node_set others_listing(const struct cluster_poll *cluster, const char *field, node_id node)
{
    node_set nodes = 0;
    NODE_SET_EACH(other, answering(cluster) & ~node_set_of(node)) {
        if (node_set_has(info_nodes(cluster->infos[other], field), node))
            nodes |= node_set_of(other);
    }
    return nodes;
}

/* Sickness */

/* NULL unless `reporter` calls `node` sick. */
static const json_t *diagnosis_of(const struct cluster_poll *cluster, node_id reporter,
                                  node_id node)
{
    return json_object_get(json_object_get(cluster->infos[reporter], "sickness"),
                           node_set_name(node_set_of(node)).text);
}

static node_set reporters_of(const struct cluster_poll *cluster, node_id node, const char *cause)
{
    node_set reporters = 0;
    NODE_SET_EACH(reporter, answering(cluster)) {
        const json_t *diagnosis = diagnosis_of(cluster, reporter, node);
        if (diagnosis && strcmp(info_text(diagnosis, "cause"), cause) == 0)
            reporters |= node_set_of(reporter);
    }
    return reporters;
}

/* If only some nodes fail to dial another, the fault may well be at their end. */
static json_t *describe_sickness(const struct cluster_poll *cluster, node_id node,
                                 const json_t *diagnosis)
{
    const char *detail = info_text(diagnosis, "detail");
    node_set unaffected =
        others_listing(cluster, "reachable", node) & ~others_listing(cluster, "cannot_dial", node);
    if (unaffected &&
        strcmp(info_text(diagnosis, "cause"), sickness_name(SICKNESS_CANNOT_BE_DIALLED)) == 0)
        return json_sprintf("n%d is sick: %s, but no failed dial is reported by %s", node + 1,
                            detail, node_set_name(unaffected).text);
    return json_sprintf("n%d is sick: %s", node + 1, detail);
}

/* One problem for each cause that any node reports, in the sick node's own words if it has any. */
static void find_sickness(struct problems *problems, const struct cluster_poll *cluster,
                          node_id node)
{
    NODE_SET_EACH(reporter, answering(cluster)) {
        const json_t *diagnosis = diagnosis_of(cluster, reporter, node);
        if (!diagnosis)
            continue;
        const char *cause = info_text(diagnosis, "cause");
        node_set reporters = reporters_of(cluster, node, cause);
        if (reporter != (node_set_has(reporters, node) ? node : node_set_first(reporters)))
            continue;
        add(problems, node, cause, reporters, describe_sickness(cluster, node, diagnosis));
        problems->sick |= node_set_of(node);
    }
}

/* Other problems */

static void find_silence(struct problems *problems, const struct cluster_poll *cluster,
                         node_id node)
{
    node_set linked = others_listing(cluster, "reachable", node);
    add(problems, node, "unreachable", 0,
        linked
            ? json_sprintf("n%d does not answer at its client address, but was still linked to %s",
                           node + 1, node_set_name(linked).text)
            : json_sprintf("n%d does not answer", node + 1));
}

/* Among the nodes that answer, and so are known to be running. */
static void find_missing_links(struct problems *problems, const struct cluster_poll *cluster,
                               node_id node)
{
    node_set missing = answering(cluster) & ~info_nodes(cluster->infos[node], "reachable");
    if (missing)
        add(problems, node, "no_link", node_set_of(node),
            json_sprintf("n%d has no link to %s", node + 1, node_set_name(missing).text));
}

/* How much of a reason to show. Why a node is sick has been said already. */
static int without_diagnosis(const char *reason)
{
    const char *blame = strstr(reason, " is sick: ");
    return (int)(blame ? (size_t)(blame - reason) + strlen(" is sick") : strlen(reason));
}

/* A restore is reported apart from the problems. A node of release 0.1.0 gives no reason. */
static void find_unreadiness(struct problems *problems, const struct cluster_poll *cluster,
                             node_id node)
{
    const json_t *info = cluster->infos[node];
    const char *reason = info_text(info, "not_ready_reason");
    if (*reason && !slice_starts_with(slice_of(reason), SLICE("loading:")))
        add(problems, node, "not_ready", node_set_of(node),
            json_sprintf("n%d is not ready: %.*s", node + 1, without_diagnosis(reason), reason));
    else if (!node_set_has(cluster_poll_up(cluster), node))
        add(problems, node, "not_ready", node_set_of(node),
            json_sprintf("n%d is not up in the newest view", node + 1));
}

/* Copies */

/* Takes over `text`. */
static void add_for_ranges(struct problems *problems, node_id node, const char *cause,
                           range_set ranges, json_t *text)
{
    add(problems, node, cause, 0, text);
    json_object_set_new(json_array_get(problems->list, json_array_size(problems->list) - 1),
                        "ranges", copies_numbers_json(ranges));
}

static void find_missing_copies(struct problems *problems, const struct cluster_poll *cluster,
                                node_id node)
{
    range_set idle = copies_in_role(&problems->copies, node, ROLE_IDLE);
    if (idle)
        add_for_ranges(
            problems, node, "copies_missing", idle,
            json_sprintf("n%d has no working copy of %s", node + 1, copies_name_ranges(idle).text));
    range_set behind = copies_in_role(&problems->copies, node, ROLE_CATCHING_UP);
    struct copies_text progress = copies_progress(cluster->infos[node]);
    if (behind)
        add_for_ranges(problems, node, "catching_up", behind,
                       json_sprintf("n%d is catching up on %s%s%s", node + 1,
                                    copies_name_ranges(behind).text, *progress.text ? ": " : "",
                                    progress.text));
}

static json_t *describe_wait(const struct range_status *range, range_id id)
{
    if (range->working)
        return json_sprintf("Range %d waits for a view that replaces its primary, n%d", id + 1,
                            range->primary + 1);
    return json_sprintf("Range %d waits for %s%s: no other copy is in sync", id + 1,
                        node_set_count(range->in_sync) > 1 ? "one of " : "",
                        node_set_name(range->in_sync).text);
}

static void find_refusal(struct problems *problems, range_id id)
{
    const struct range_status *range = &problems->copies.ranges[id];
    if (range->state == RANGE_WAITING)
        add_for_ranges(problems, range->primary, "range_waiting", range_set_of(id),
                       describe_wait(range, id));
    else if (range->state == RANGE_READ_ONLY)
        add_for_ranges(problems, range->primary, "below_min_copies", range_set_of(id),
                       json_sprintf("Range %d takes no writes: min-copies is %u, and it is in sync "
                                    "only on %s",
                                    id + 1, problems->copies.min_copies,
                                    node_set_name(range->working).text));
}

struct problems problems_find(const struct cluster_poll *cluster)
{
    struct problems problems = {.list = json_array(), .copies = copies_find(cluster)};
    node_set all = node_set_all(cluster->count);
    NODE_SET_EACH(node, all)
        find_sickness(&problems, cluster, node);
    NODE_SET_EACH(node, all & ~answering(cluster))
        find_silence(&problems, cluster, node);

    size_t before_links = json_array_size(problems.list);
    NODE_SET_EACH(node, answering(cluster))
        find_missing_links(&problems, cluster, node);
    size_t links = json_array_size(problems.list) - before_links;

    NODE_SET_EACH(node, answering(cluster))
        find_unreadiness(&problems, cluster, node);
    if (problems.copies.copies > 1) {
        NODE_SET_EACH(node, all)
            find_missing_copies(&problems, cluster, node);
        RANGE_SET_EACH(range, range_set_all(problems.copies.range_count))
            find_refusal(&problems, range);
    }
    problems.only_links = links && links == json_array_size(problems.list);
    return problems;
}
