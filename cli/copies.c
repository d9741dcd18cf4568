#include "cli/copies.h"

#include <inttypes.h>
#include <stdio.h>

/* The members that answered, or that some node has a link to. */
static node_set find_present(const struct cluster_poll *cluster)
{
    node_set running = 0;
    for (unsigned node = 0; node < cluster->count; node++)
        running |= info_nodes(cluster->infos[node], "reachable");
    return running & info_nodes(cluster_poll_newest(cluster), "members");
}

struct cluster_copies copies_find(const struct cluster_poll *cluster)
{
    const json_t *newest = cluster_poll_newest(cluster);
    struct cluster_copies copies = {.range_count = cluster->count};
    struct ranges ranges = info_ranges(newest, cluster->count);
    if (info_number(newest, "epoch"))
        copies.copies = node_set_count(ranges_homes(&ranges, range_set_of(0)));
    uint64_t min_copies = info_number(newest, "min_copies");
    copies.min_copies = min_copies >= 1 && min_copies <= MAX_COPIES ? (unsigned)min_copies : 1;

    node_set present = copies.copies ? find_present(cluster) : 0;
    node_set up = cluster_poll_up(cluster);
    RANGE_SET_EACH(id, range_set_all(copies.range_count)) {
        struct range_status *range = &copies.ranges[id];
        *range = range_status_of(&ranges, id, present, copies.min_copies);
        const json_t *primary = cluster->infos[range->primary];
        if (!primary && range->state != RANGE_WAITING)
            copies.unknown |= range_set_of(id);
        else if (!node_set_has(up, range->primary) || *info_text(primary, "not_ready_reason"))
            copies.unserved |= range_set_of(id);
    }
    return copies;
}

/* Text */

struct copies_text copies_name_ranges(range_set set)
{
    struct copies_text name;
    snprintf(name.text, sizeof name.text, "range%s %s", range_set_count(set) > 1 ? "s" : "",
             range_set_name(set).text);
    return name;
}

struct copies_text copies_progress(const json_t *info)
{
    struct copies_text progress = {""};
    uint64_t copied = info_number(info, "catch_up_copied");
    uint64_t expected = info_number(info, "catch_up_expected");
    if (expected && copied <= expected)
        snprintf(progress.text, sizeof progress.text,
                 "%" PRIu64 " of about %" PRIu64 " keys (%d%%)", copied, expected,
                 (int)(100.0 * (double)copied / (double)expected));
    return progress;
}

static const char *or_dash(const char *text)
{
    return *text ? text : "-";
}

static int wider(int width, const char *text)
{
    return (int)strlen(text) > width ? (int)strlen(text) : width;
}

static struct range_set_name list_with_role(const struct cluster_copies *copies, node_id node,
                                            enum range_role role)
{
    return range_set_name(copies_in_role(copies, node, role));
}

static void print_nodes(const struct cluster_poll *cluster, const struct cluster_copies *copies)
{
    int primary_width = wider(0, "PRIMARY OF");
    int copy_width = wider(0, "COPY OF");
    NODE_SET_EACH(node, node_set_all(cluster->count)) {
        primary_width = wider(primary_width, list_with_role(copies, node, ROLE_PRIMARY).text);
        copy_width = wider(copy_width, list_with_role(copies, node, ROLE_COPY).text);
    }
    printf("\nNODE  %-*s  %-*s  STORED KEYS  CATCHING UP ON\n", primary_width, "PRIMARY OF",
           copy_width, "COPY OF");
    NODE_SET_EACH(node, node_set_all(cluster->count)) {
        const json_t *info = cluster->infos[node];
        printf("n%-3d  %-*s  %-*s  ", node + 1, primary_width,
               or_dash(list_with_role(copies, node, ROLE_PRIMARY).text), copy_width,
               or_dash(list_with_role(copies, node, ROLE_COPY).text));
        if (info)
            printf("%11" PRIu64, info_number(info, "stored_keys"));
        else
            printf("%11s", "-");
        printf("  %s\n", or_dash(list_with_role(copies, node, ROLE_CATCHING_UP).text));
    }
}

static range_set in_state(const struct cluster_copies *copies, enum range_state state)
{
    range_set set = 0;
    RANGE_SET_EACH(id, range_set_all(copies->range_count))
        set |= copies->ranges[id].state == state ? range_set_of(id) : 0;
    return set;
}

static void print_ranges(const struct cluster_copies *copies, range_set set)
{
    int width = wider(0, "IN SYNC");
    RANGE_SET_EACH(id, set)
        width = wider(width, node_set_name(copies->ranges[id].in_sync).text);
    printf("\nRANGE  STATE      PRIMARY  %-*s  MISSING\n", width, "IN SYNC");
    RANGE_SET_EACH(id, set) {
        const struct range_status *range = &copies->ranges[id];
        printf("%-5d  %-9s  n%-6d  %-*s  %s\n", id + 1, range_status_state_name(range->state),
               range->primary + 1, width, node_set_name(range->in_sync).text,
               or_dash(node_set_name(range->missing).text));
    }
}

void copies_print_tables(const struct cluster_poll *cluster, const struct cluster_copies *copies)
{
    print_nodes(cluster, copies);
    range_set impaired = range_set_all(copies->range_count) & ~in_state(copies, RANGE_WHOLE);
    if (impaired)
        print_ranges(copies, impaired);
}

static unsigned fewest_working(const struct cluster_copies *copies)
{
    unsigned fewest = copies->copies;
    RANGE_SET_EACH(id, range_set_all(copies->range_count)) {
        unsigned working = node_set_count(copies->ranges[id].working);
        fewest = working < fewest ? working : fewest;
    }
    return fewest;
}

void copies_print_service(const struct cluster_copies *copies)
{
    range_set read_only = in_state(copies, RANGE_READ_ONLY);
    unsigned fewest = fewest_working(copies);
    if (copies->unserved)
        printf("The keys of %s are not served.\n", copies_name_ranges(copies->unserved).text);
    else if (copies->unknown)
        printf("It is not known whether the keys of %s are served.\n",
               copies_name_ranges(copies->unknown).text);
    else if (read_only)
        printf("Every key can be read, but those of %s cannot be written.\n",
               copies_name_ranges(read_only).text);
    else if (fewest < copies->copies)
        printf("Every key is served, with as few as %u of its %u copies in sync.\n", fewest,
               copies->copies);
    else
        printf("Every key is served, with all its %u copies in sync.\n", copies->copies);
}

/* JSON */

json_t *copies_numbers_json(range_set set)
{
    json_t *numbers = json_array();
    RANGE_SET_EACH(id, set)
        json_array_append_new(numbers, json_integer(id + 1));
    return numbers;
}

static json_t *describe_service(const struct cluster_copies *copies, range_set set)
{
    return set & copies->unserved  ? json_false()
           : set & copies->unknown ? json_null()
                                   : json_true();
}

static json_t *describe_range(const struct cluster_poll *cluster,
                              const struct cluster_copies *copies, range_id id)
{
    const struct range_status *range = &copies->ranges[id];
    const json_t *primary = cluster->infos[range->primary];
    json_t *keys = json_object_get(copies->copies > 1 ? info_range(primary, id) : primary, "keys");
    return json_pack("{si ss so so so so so so sO?}", "range", id + 1, "state",
                     range_status_state_name(range->state), "served",
                     describe_service(copies, range_set_of(id)), "primary",
                     json_sprintf("n%d", range->primary + 1), "homes",
                     info_nodes_json(range->working | range->missing), "in_sync",
                     info_nodes_json(range->in_sync), "missing", info_nodes_json(range->missing),
                     "catching_up", info_nodes_json(range->catching_up), "keys", keys);
}

void copies_describe_cluster(const struct cluster_poll *cluster,
                             const struct cluster_copies *copies, json_t *object)
{
    json_t *ranges = json_array();
    range_set known = copies->copies ? range_set_all(copies->range_count) : 0;
    RANGE_SET_EACH(id, known)
        json_array_append_new(ranges, describe_range(cluster, copies, id));
    json_object_set_new(object, "served",
                        describe_service(copies, range_set_all(copies->range_count)));
    json_object_set_new(object, "copies",
                        copies->copies ? json_integer(copies->copies) : json_null());
    json_object_set_new(object, "ranges", ranges);
}

void copies_describe_node(const struct cluster_copies *copies, node_id node, json_t *object)
{
    json_object_del(object, "range");
    json_object_set_new(object, "primary_of",
                        copies_numbers_json(copies_in_role(copies, node, ROLE_PRIMARY)));
    json_object_set_new(object, "copy_of",
                        copies_numbers_json(copies_in_role(copies, node, ROLE_COPY)));
    json_object_set_new(object, "catching_up_on",
                        copies_numbers_json(copies_in_role(copies, node, ROLE_CATCHING_UP)));
}
