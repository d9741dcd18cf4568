#include <inttypes.h>
#include <stdio.h>

#include "cli/cluster_poll.h"
#include "cli/monotonic_clock.h"
#include "cli/options.h"
#include "cli/problems.h"
#include "cli/sinks.h"
#include "common/util/memory.h"

#define LINK_PATIENCE SECOND
#define LINK_POLL_INTERVAL (50 * MILLISECOND)

static const struct column {
    const char *heading;
    const char *field;
    uint64_t unit;
} columns[] = {
    {"EPOCH", "epoch", 1},          {"KEYS", "keys", 1},
    {"IN FLIGHT", "in_flight", 1},  {"IN DOUBT", "in_doubt", 1},
    {"COMMITS", "commits", 1},      {"ABORTS", "aborts", 1},
    {"LOG KiB", "log_bytes", 1024}, {"RSS KiB", "rss_bytes", 1024},
};

static const char *state_of(const struct cluster_poll *cluster, unsigned node)
{
    return cluster->infos[node] ? info_text(cluster->infos[node], "state") : "unreachable";
}

static int wider(int width, int other)
{
    return other > width ? other : width;
}

static uint64_t cell(const json_t *info, const struct column *column)
{
    return info_number(info, column->field) / column->unit;
}

static void print_table(const struct cluster_poll *cluster)
{
    int address_width = 0;
    int widths[COUNT_OF(columns)];
    for (unsigned node = 0; node < cluster->count; node++)
        address_width =
            wider(address_width, (int)strlen(address_name(&cluster->addresses[node]).text));

    printf("NODE  %-*s  %-11s", address_width, "ADDRESS", "STATE");
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        widths[i] = (int)strlen(columns[i].heading);
        for (unsigned node = 0; node < cluster->count; node++)
            widths[i] = wider(
                widths[i], snprintf(NULL, 0, "%" PRIu64, cell(cluster->infos[node], &columns[i])));
        printf("  %*s", widths[i], columns[i].heading);
    }
    putchar('\n');

    for (unsigned node = 0; node < cluster->count; node++) {
        const json_t *info = cluster->infos[node];
        printf("n%-3u  %-*s  %-11s", node + 1, address_width,
               address_name(&cluster->addresses[node]).text, state_of(cluster, node));
        if (!info)
            printf("  %s", cluster->errors[node].text);
        for (size_t i = 0; info && i < COUNT_OF(columns); i++)
            printf("  %*" PRIu64, widths[i], cell(info, &columns[i]));
        putchar('\n');
    }
}

/* Each node has a connection of its own, so they may disagree. */
static void print_database(const struct cluster_poll *cluster, const char *name)
{
    for (unsigned node = 0; node < cluster->count; node++) {
        const json_t *info =
            json_object_get(json_object_get(cluster->infos[node], "database"), name);
        if (!info)
            continue;
        const char *trouble = info_text(info, "trouble");
        printf("%-*s  n%-3u  %-10s  %9" PRIu64 "  %12" PRIu64 "%s%s\n", SECTION_NAME_BYTES, name,
               node + 1, info_text(info, "state"), info_number(info, "to_commit"),
               info_number(info, "to_roll_back"), *trouble ? "  " : "", trouble);
    }
}

static void print_databases(const struct cluster_poll *cluster)
{
    const json_t *newest = cluster_poll_newest(cluster);
    json_t *databases = json_object_get(newest, "database");
    uint64_t unfinished = info_number(newest, "unfinished_branches");
    if (databases)
        printf("\n%-*s  NODE  STATE       TO COMMIT  TO ROLL BACK\n", SECTION_NAME_BYTES,
               "DATABASE");
    for (void *at = json_object_iter(databases); at; at = json_object_iter_next(databases, at))
        print_database(cluster, json_object_iter_key(at));
    if (databases || unfinished)
        printf("\nUnfinished branches of committed transactions: %" PRIu64 "\n", unfinished);
}

static bool is_restoring(const struct cluster_poll *cluster)
{
    return cluster_poll_sum(cluster, "restoring") > 0;
}

static bool is_whole(const struct problems *problems)
{
    return json_array_size(problems->list) == 0;
}

static void print_problems(const struct problems *problems)
{
    putchar('\n');
    for (size_t i = 0; i < json_array_size(problems->list); i++)
        printf("%s.\n", info_text(json_array_get(problems->list, i), "text"));
}

static void print_verdict(const struct cluster_poll *cluster, const struct problems *problems)
{
    putchar('\n');
    if (problems->copies.copies > 1)
        copies_print_service(&problems->copies);
    node_set lacking = node_set_all(cluster->count) & ~cluster_poll_up(cluster);
    if (is_whole(problems))
        puts("The cluster is whole.");
    else if (lacking)
        printf("The cluster is not whole: it lacks %s.\n", node_set_name(lacking).text);
    else
        puts("The cluster is not whole.");
}

static void print_text(const struct cluster_poll *cluster, const struct problems *problems)
{
    const json_t *view = cluster_poll_newest(cluster);
    if (info_number(view, "epoch") > 0)
        printf("Epoch %" PRIu64 ": coordinator %s, members %s\n\n", info_number(view, "epoch"),
               info_text(view, "coordinator"), info_text(view, "members"));
    print_table(cluster);
    if (problems->copies.copies > 1)
        copies_print_tables(cluster, &problems->copies);
    sinks_print(cluster);
    print_databases(cluster);
    if (!is_whole(problems))
        print_problems(problems);
    if (!is_whole(problems) || !is_restoring(cluster))
        print_verdict(cluster, problems);
    if (is_restoring(cluster))
        puts("\nA restore has begun and not ended. If it was cut off, run it again.");
}

static json_t *describe_node(const struct cluster_poll *cluster,
                             const struct cluster_copies *copies, unsigned node)
{
    json_t *object =
        json_pack("{s:o, s:s, s:s}", "node", json_sprintf("n%u", node + 1), "address",
                  address_name(&cluster->addresses[node]).text, "state", state_of(cluster, node));
    if (cluster->infos[node])
        json_object_update(object, cluster->infos[node]);
    else
        json_object_set_new(object, "error", json_string(cluster->errors[node].text));
    json_object_del(object, "addresses");
    copies_describe_node(copies, (node_id)node, object);
    return object;
}

static json_t *describe_view(const json_t *info)
{
    if (info_number(info, "epoch") == 0)
        return json_null();
    json_t *members = info_nodes_json(info_nodes(info, "members"));
    return json_pack("{s:I, s:s, s:o}", "epoch", (json_int_t)info_number(info, "epoch"),
                     "coordinator", info_text(info, "coordinator"), "members", members);
}

static void print_json(const struct cluster_poll *cluster, const struct problems *problems)
{
    json_t *nodes = json_array();
    for (unsigned node = 0; node < cluster->count; node++)
        json_array_append_new(nodes, describe_node(cluster, &problems->copies, node));

    json_t *status = json_object();
    json_object_set_new(status, "whole", json_boolean(is_whole(problems)));
    json_object_set_new(status, "sick", info_nodes_json(problems->sick));
    json_object_set(status, "problems", problems->list);
    json_object_set_new(status, "restoring", json_boolean(is_restoring(cluster)));
    json_object_set_new(status, "view", describe_view(cluster_poll_newest(cluster)));
    json_object_set_new(status, "in_flight",
                        json_integer((json_int_t)cluster_poll_sum(cluster, "in_flight")));
    json_object_set_new(status, "in_doubt",
                        json_integer((json_int_t)cluster_poll_sum(cluster, "in_doubt")));
    uint64_t unfinished = info_number(cluster_poll_newest(cluster), "unfinished_branches");
    json_object_set_new(status, "unfinished_branches", json_integer((json_int_t)unfinished));
    copies_describe_cluster(cluster, &problems->copies, status);
    json_object_set_new(status, "nodes", nodes);
    json_object_set_new(status, "sinks", sinks_list(cluster));
    json_dumpf(status, stdout, JSON_INDENT(2));
    putchar('\n');
    json_decref(status);
}

/* A node that has just started can be up before every other has dialled it again. So if nothing is
 * wrong but a missing link, the nodes get a moment to make it. */
static struct problems poll_for_problems(struct cluster_poll *cluster)
{
    const struct timespec pause = monotonic_clock_timespec(LINK_POLL_INTERVAL);
    micros deadline = monotonic_clock_now() + LINK_PATIENCE;
    for (;;) {
        cluster_poll_run(cluster);
        struct problems problems = problems_find(cluster);
        if (!problems.only_links || monotonic_clock_now() >= deadline)
            return problems;
        json_decref(problems.list);
        nanosleep(&pause, NULL);
    }
}

static enum command_status run(int argc, char **argv)
{
    struct cluster_poll_target target = {0};
    uint64_t timeout = 2;
    bool json = false;
    const struct options_entry entries[] = {
        CLUSTER_POLL_OPTIONS(&target),
        {"timeout", "SECONDS", "how long to wait for a node (2)", .number = &timeout, 1, 3600},
        {"json", NULL, "print JSON, with every field that the nodes report", .flag = &json},
    };
    options_parse(&status_command, entries, COUNT_OF(entries), argc, argv);

    struct cluster_poll cluster;
    struct error error;
    enum command_status status = cluster_poll_open(&cluster, &target, timeout * SECOND, &error);
    if (status != COMMAND_OK)
        return command_fail(&status_command, status, "%s", error.text);

    struct problems problems = poll_for_problems(&cluster);
    if (json)
        print_json(&cluster, &problems);
    else
        print_text(&cluster, &problems);
    status = is_whole(&problems) && !is_restoring(&cluster) ? COMMAND_OK : COMMAND_FAILED;
    json_decref(problems.list);
    cluster_poll_close(&cluster);
    return status;
}

const struct subcommand status_command = {
    .name = "status",
    .summary = "Show the nodes, their ranges, and whether every key is served",
    .description =
        "Shows the nodes, the view, each node's ranges, and transactions in flight and in doubt.\n"
        "Names each node that is sick, unreachable or not ready, and says why.\n"
        "Exits with 1 unless every node is healthy, ready and linked to all the others,\n"
        "and every range has all its copies in sync.\n"
        "The password, if the cluster has one, comes from TROTH_PASSWORD.",
    .run = run,
};
