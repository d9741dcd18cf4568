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

struct problems problems_find(const struct cluster_poll *cluster)
{
    struct problems problems = {.list = json_array()};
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
    problems.only_links = links && links == json_array_size(problems.list);
    return problems;
}
