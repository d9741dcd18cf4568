#include "sim/check/equal_copies.h"

#include "common/config/placement.h"
#include "node/monitor/monitor.h"
#include "node/store/stream_log.h"
#include "node/store/token.h"
#include "sim/world/machine.h"

#define TIME_LIMIT 20 /* failure timeouts */

struct comparison {
    struct world *world;
    const struct ranges *ranges;
    node_set nodes;
    node_id walked;
};

/* Reading changes nothing that the node could notice. */
static struct store *store_of(const struct world *world, node_id node)
{
    return (struct store *)node_monitor(world->machines[node].node)->store;
}

static bool streams_are_equal(struct store *first, struct store *second, struct slice name)
{
    struct stream_logs logs[2] = {{.store = first}, {.store = second}};
    struct stream_log a = stream_log_read(&logs[0], name);
    struct stream_log b = stream_log_read(&logs[1], name);
    bool equal = a.live == b.live && a.end == b.end;
    for (uint64_t i = 0; equal && i < a.end - a.live; i++)
        equal = slice_equal(stream_log_entry(&logs[0], name, a.live + i),
                            stream_log_entry(&logs[1], name, b.live + i));
    stream_log_free(&logs[0]);
    stream_log_free(&logs[1]);
    return equal;
}

/* Each node times its tokens itself, so one with a short life may be gone from some. */
static bool has_the_same(const struct comparison *comparison, node_id other, struct slice key,
                         struct read_result own)
{
    const struct world *world = comparison->world;
    struct store *store = store_of(world, other);
    struct read_result theirs = store_read_committed(store, key);
    if (key.data[0] == SPACE_TOKEN && world->settings.token_life < DEFAULT_TOKEN_LIFE)
        return true;
    if (!theirs.present)
        return false;
    if (key.data[0] == SPACE_TOKEN)
        return slice_equal(token_payload(own.value), token_payload(theirs.value));
    return own.type == theirs.type && slice_equal(own.value, theirs.value) &&
           (own.type != VALUE_STREAM ||
            streams_are_equal(store_of(world, comparison->walked), store, slice_skip(key, 1)));
}

/* Each copy is compared with the next in a ring. Entries count only as part of their stream, since
 * each node collects its garbage when it likes. */
static bool compare_key(void *context, struct slice key, struct read_result own)
{
    struct comparison *comparison = context;
    struct world *world = comparison->world;
    node_id self = comparison->walked;
    range_id range = placement_locate_stored(&world->settings, key);
    if (!own.present || key.data[0] == SPACE_ENTRY || key.data[0] == SPACE_STREAM_LOG)
        return true;
    node_set copies = ranges_in_sync(comparison->ranges, range) & comparison->nodes;
    node_set later = copies & ~node_set_all(self + 1U);
    if (!node_set_has(copies, self) || copies == node_set_of(self))
        return true;
    node_id next = node_set_first(later ? later : copies);
    if (!has_the_same(comparison, next, key, own))
        world_fail(world, "equal copies: n%d and n%d are both in sync, but differ in %s", self + 1,
                   next + 1, slice_quote(key).text);
    return !world->failed;
}

bool equal_copies_check(struct world *world)
{
    if (!world_has_copies(world))
        return true;
    struct world_view view = world_newest_view(world);
    struct comparison comparison = {world, .ranges = view.ranges};
    NODE_SET_EACH(node, view.members & world_running_nodes(world)) {
        struct node_status status = node_status(world->machines[node].node);
        if (status.state == NODE_UP && status.epoch == view.epoch && !status.graph &&
            !store_undecided_count(store_of(world, node)))
            comparison.nodes |= node_set_of(node);
    }
    NODE_SET_EACH(node, comparison.nodes) {
        comparison.walked = node;
        store_walk(store_of(world, node), SLICE(""), compare_key, &comparison);
    }
    return comparison.nodes == view.members;
}

void equal_copies_await(struct world *world)
{
    micros timeout = world->settings.failure_timeout;
    micros deadline = world_now(world) + TIME_LIMIT * timeout;
    while (!world->failed && !equal_copies_check(world)) {
        world_run(world, world_now(world) + timeout / 10, NULL, NULL);
        if (world_now(world) >= deadline)
            world_fail(world, "every transaction ends: some stay undecided, with no fault left");
    }
}
