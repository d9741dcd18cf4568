#include "sim/check/sets.h"

#include "sim/world/machine.h"

static const struct {
    const char *name;
    size_t offset;
    bool grows; /* with the work since the oldest open transaction began */
} sets[] = {
    {"graph", offsetof(struct node_status, graph), false},
    {"in-doubt", offsetof(struct node_status, in_doubt), false},
    {"in-flight", offsetof(struct node_status, in_flight), false},
    {"commit-set", offsetof(struct node_status, commit_set), false},
    {"abort-set", offsetof(struct node_status, abort_set), false},
    {"kill-set", offsetof(struct node_status, kill_set), false},
    {"ok-set", offsetof(struct node_status, ok_set), false},
    {"pc-set", offsetof(struct node_status, pc_set), false},
    {"last-commit", offsetof(struct node_status, last_commit), false},
    {"old-versions", offsetof(struct node_status, old_versions), true},
    {"stamp-bytes", offsetof(struct node_status, timestamp_bytes), true},
    {"snapshots", offsetof(struct node_status, snapshots), false},
    {"unfinished-branches", offsetof(struct node_status, unfinished_branches), false},
};

static size_t size_in(const struct node_status *status, size_t index)
{
    size_t size;
    memcpy(&size, (const char *)status + sets[index].offset, sizeof size);
    return size;
}

const char *sets_name(size_t index)
{
    return index < COUNT_OF(sets) ? sets[index].name : NULL;
}

size_t sets_size(const struct world *world, node_id node, size_t index)
{
    struct node_status status = node_status(world->machines[node].node);
    return size_in(&status, index);
}

bool sets_within(const struct world *world, size_t bound, struct error *error)
{
    node_set running = world_running_nodes(world);
    NODE_SET_EACH(node, running) {
        struct node_status status = node_status(world->machines[node].node);
        for (size_t i = 0; i < COUNT_OF(sets); i++) {
            if (size_in(&status, i) > bound && !(bound && sets[i].grows))
                return error_set(error, "n%d's %s holds %zu", node + 1, sets[i].name,
                                 size_in(&status, i));
        }
    }
    return true;
}
