#include "cli/info.h"

#include "cli/split.h"
#include "common/config/units.h"

static bool is_printable(struct slice text)
{
    for (size_t i = 0; i < text.size; i++) {
        if (text.data[i] < ' ' || text.data[i] > '~')
            return false;
    }
    return true;
}

/* "database.orders.state" goes into an object within an object. Leaves the last part in `name`. */
static json_t *find_parent(json_t *info, struct slice *name)
{
    struct slice part;
    for (int depth = 0; depth < 2 && name->size && memchr(name->data, '.', name->size); depth++) {
        split_next(name, '.', &part);
        if (!json_is_object(json_object_getn(info, part.data, part.size)))
            json_object_setn_new(info, part.data, part.size, json_object());
        info = json_object_getn(info, part.data, part.size);
    }
    return info;
}

json_t *info_parse(struct slice text)
{
    const struct slice prefix = SLICE("troth_");
    json_t *info = json_object();
    for (struct slice line; split_next(&text, '\n', &line);) {
        if (line.size && line.data[line.size - 1] == '\r')
            line.size--;
        if (!slice_starts_with(line, prefix) || !is_printable(line))
            continue;

        struct slice value = slice_skip(line, prefix.size);
        struct slice name;
        if (!split_next(&value, ':', &name))
            continue;
        uint64_t number;
        bool numeric = units_number(value, &number) && number <= INT64_MAX;
        json_t *parent = find_parent(info, &name);
        json_object_setn_new(parent, name.data, name.size,
                             numeric ? json_integer((json_int_t)number)
                                     : json_stringn(value.data, value.size));
    }
    return info;
}

uint64_t info_number(const json_t *info, const char *name)
{
    return (uint64_t)json_integer_value(json_object_get(info, name));
}

const char *info_text(const json_t *info, const char *name)
{
    const char *text = json_string_value(json_object_get(info, name));
    return text ? text : "";
}

node_set info_nodes(const json_t *info, const char *name)
{
    node_set nodes = 0;
    struct slice rest = slice_of(info_text(info, name));
    for (struct slice item; split_next(&rest, ',', &item);) {
        node_id node;
        if (units_node(item, &node))
            nodes |= node_set_of(node);
    }
    return nodes;
}

json_t *info_nodes_json(node_set nodes)
{
    json_t *names = json_array();
    NODE_SET_EACH(node, nodes)
        json_array_append_new(names, json_sprintf("n%d", node + 1));
    return names;
}

const json_t *info_range(const json_t *info, range_id range)
{
    return json_object_get(json_object_get(info, "range"),
                           range_set_name(range_set_of(range)).text);
}

struct ranges info_ranges(const json_t *info, unsigned node_count)
{
    struct ranges ranges = {.count = node_count};
    RANGE_SET_EACH(id, range_set_all(node_count)) {
        const json_t *fields = info_range(info, id);
        node_set homes = info_nodes(fields, "homes") & node_set_all(node_count);
        struct range *range = &ranges.items[id];
        range->in_sync = info_nodes(fields, "in_sync") & homes;
        range->primary = node_set_first(info_nodes(fields, "primary") & range->in_sync);
        if (range->primary == MAX_NODES || node_set_count(homes) > MAX_COPIES)
            return (struct ranges){0};
        NODE_SET_EACH(home, homes)
            range->homes[range->home_count++] = home;
    }
    return ranges;
}

unsigned info_addresses(const json_t *info, struct address addresses[MAX_NODES])
{
    unsigned count = 0;
    struct slice rest = slice_of(info_text(info, "addresses"));
    for (struct slice item; split_next(&rest, ',', &item); count++) {
        struct slice name;
        struct error error;
        node_id node;
        if (!split_next(&item, '=', &name) || !units_node(name, &node) || node != count ||
            !address_parse(&addresses[node], item, &error))
            return 0;
    }
    return count;
}
