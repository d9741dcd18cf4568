#include "common/protocol/ranges.h"

static node_set homes_of(const struct range *range)
{
    node_set homes = 0;
    for (size_t i = 0; i < range->home_count; i++)
        homes |= node_set_of(range->homes[i]);
    return homes;
}

/* A node without a zone shares none. */
static unsigned homes_in_zone_of(const struct settings *settings, const struct range *range,
                                 node_id node)
{
    unsigned count = 0;
    for (size_t i = 0; settings->zones[node] && i < range->home_count; i++) {
        const char *zone = settings->zones[range->homes[i]];
        count += zone && strcmp(zone, settings->zones[node]) == 0;
    }
    return count;
}

/* The zone counts first, then how many ranges a node has, and then the order of the nodes, counted
 * from the range's last home on. */
static node_id choose_home(const struct settings *settings, const struct range *range,
                           const unsigned load[MAX_NODES])
{
    node_id best = 0;
    unsigned lowest = UINT32_MAX;
    for (unsigned step = 1; step < settings->node_count; step++) {
        node_id node =
            (node_id)((range->homes[range->home_count - 1] + step) % settings->node_count);
        unsigned rank = homes_in_zone_of(settings, range, node) * (MAX_RANGES + 1) + load[node];
        if (!node_set_has(range->in_sync, node) && rank < lowest) {
            best = node;
            lowest = rank;
        }
    }
    return best;
}

struct ranges ranges_initial(const struct settings *settings)
{
    assert(settings->copies <= MAX_COPIES && settings->copies <= settings->node_count);
    struct ranges ranges = {.count = settings->copies > 1 ? settings->node_count : 0};
    unsigned load[MAX_NODES] = {0};
    for (unsigned copy = 0; copy < settings->copies; copy++) {
        RANGE_SET_EACH(id, range_set_all(ranges.count)) {
            struct range *range = &ranges.items[id];
            node_id home = copy ? choose_home(settings, range, load) : id;
            range->homes[range->home_count++] = home;
            range->primary = id;
            range->in_sync |= node_set_of(home);
            load[home]++;
        }
    }
    return ranges;
}

node_set ranges_homes(const struct ranges *ranges, range_set set)
{
    if (!ranges->count)
        return set;
    node_set homes = 0;
    RANGE_SET_EACH(range, set)
        homes |= homes_of(&ranges->items[range]);
    return homes;
}

range_set ranges_led_by(const struct ranges *ranges, node_id node)
{
    range_set set = ranges->count ? 0 : range_set_of(node);
    RANGE_SET_EACH(id, range_set_all(ranges->count))
        set |= ranges->items[id].primary == node ? range_set_of(id) : 0;
    return set;
}

range_set ranges_in_sync_at(const struct ranges *ranges, node_id node)
{
    range_set set = ranges->count ? 0 : range_set_of(node);
    RANGE_SET_EACH(id, range_set_all(ranges->count))
        set |= node_set_has(ranges->items[id].in_sync, node) ? range_set_of(id) : 0;
    return set;
}

range_set ranges_kept_by(const struct ranges *ranges, node_id node)
{
    range_set set = ranges->count ? 0 : range_set_of(node);
    RANGE_SET_EACH(id, range_set_all(ranges->count))
        set |= node_set_has(homes_of(&ranges->items[id]), node) ? range_set_of(id) : 0;
    return set;
}

bool ranges_are_alike(const struct ranges *a, const struct ranges *b)
{
    assert(a->count == b->count);
    for (size_t i = 0; i < a->count; i++) {
        if (a->items[i].in_sync != b->items[i].in_sync ||
            a->items[i].primary != b->items[i].primary)
            return false;
    }
    return true;
}

static void home_field(struct codec *codec, void *home)
{
    codec_below(codec, home, MAX_NODES);
}

static void range_fields(struct codec *codec, void *unit)
{
    struct range *range = unit;
    size_t count = range->home_count;
    codec_begin(codec);
    codec_array(codec, range->homes, &count, MAX_COPIES, sizeof *range->homes, home_field);
    codec_below(codec, &range->primary, MAX_NODES);
    codec_u64(codec, &range->in_sync);
    codec_u64(codec, &range->lost_in);
    codec_end(codec);
    range->home_count = (uint8_t)count;
    codec_require(codec, node_set_has(range->in_sync, range->primary) &&
                             !(range->in_sync & ~homes_of(range)));
}

void ranges_fields(struct codec *codec, struct ranges *ranges)
{
    codec_array(codec, ranges->items, &ranges->count, MAX_RANGES, sizeof *ranges->items,
                range_fields);
}
