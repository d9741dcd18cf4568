#include "node/monitor/dashboard_state.h"

#include "node/monitor/monitor.h"
#include "node/monitor/status.h"
#include "node/monitor/undecided.h"

static void take_nodes(const struct monitor *monitor, struct dashboard_state *state)
{
    const struct member *member = monitor->member;
    node_id self = monitor->runtime->self;
    state->nodes[self] = (struct dashboard_node){member->recovering, status_figures(monitor)};
    NODE_SET_EACH(node, peers_others(&member->peers, self)) {
        const struct heartbeat *heartbeat = &member->peers.of[node].heartbeat;
        state->nodes[node] = (struct dashboard_node){!heartbeat->up, heartbeat->figures};
    }
}

/* Lock waits */

static struct dashboard_wait describe_wait(const struct monitor *monitor,
                                           const struct lock_snapshot *lock)
{
    struct dashboard_wait wait = {.granule = lock->granule};
    for (const struct lock_entry *entry = lock->entries; entry < lock->entries + lock->count;
         entry++) {
        if (entry->granted && wait.holders++ == 0)
            wait.holder = *entry;
        if (!entry->blocked)
            continue;
        wait.waiters++;
        const struct part *part = part_find(monitor->participant, entry->txn);
        if (part && part->waits_for_lock &&
            monitor->runtime->now.steady - part->since > wait.longest)
            wait.longest = monitor->runtime->now.steady - part->since;
    }
    return wait;
}

static int compare_waits(const void *a, const void *b)
{
    micros first = ((const struct dashboard_wait *)a)->longest;
    micros second = ((const struct dashboard_wait *)b)->longest;
    return (first < second) - (first > second);
}

static void take_waits(struct monitor *monitor, struct dashboard_state *state)
{
    struct arena arena = {0};
    uint64_t clock = UINT64_MAX;
    struct waits locks = scheduler_list_waits(monitor->scheduler, &clock, &arena);
    struct dashboard_wait *waits = arena_alloc(&arena, locks.count * sizeof *waits);
    for (size_t i = 0; i < locks.count; i++) {
        struct dashboard_wait wait = describe_wait(monitor, &locks.locks[i]);
        state->all_waiters += wait.waiters;
        if (wait.waiters)
            waits[state->all_waits++] = wait;
    }
    qsort(waits, state->all_waits, sizeof *waits, compare_waits);
    state->wait_count = state->all_waits < DASHBOARD_ROWS ? state->all_waits : DASHBOARD_ROWS;
    memcpy(state->waits, waits, state->wait_count * sizeof *waits);
    arena_free(&arena);
}

/* Transactions in doubt */

static size_t list_in_doubt(const struct monitor *monitor, struct dashboard_in_doubt *in_doubt,
                            size_t max_count)
{
    size_t count = 0;
    LIST_EACH(part, &monitor->participant->logged, struct part, in_logged) {
        if (count == max_count)
            break;
        micros since = part->since ? part->since : monitor->runtime->started_at;
        if (undecided_stands_for_txn_in_doubt(part))
            in_doubt[count++] = (struct dashboard_in_doubt){part->txn, part->in_out,
                                                            monitor->runtime->now.steady - since};
    }
    return count;
}

micros dashboard_oldest_in_doubt(const struct monitor *monitor)
{
    struct dashboard_in_doubt oldest = {0};
    list_in_doubt(monitor, &oldest, 1);
    return oldest.age;
}

/* The dependency graph */

static enum dashboard_stage stage_of(const struct part *part)
{
    if (part_is_active(part))
        return part->waits_for_lock ? DASHBOARD_WAITING : DASHBOARD_ACTIVE;
    if (part->stage != STAGE_FLUSHED)
        return DASHBOARD_FLUSHING;
    return part_is_prepared(part) ? DASHBOARD_PREPARED : DASHBOARD_HELD;
}

static struct dashboard_vertex describe_vertex(const struct part *part)
{
    struct dashboard_vertex vertex = {part->txn, stage_of(part), part->in_out,
                                      .writes = part->version_count};
    for (size_t i = 0; i < part->version_count && !vertex.key.data; i++) {
        struct slice key = store_written(part->versions[i]).key;
        if (key.data[0] == SPACE_DATA)
            vertex.key = slice_skip(key, 1);
    }
    return vertex;
}

static void choose_vertices(const struct monitor *monitor, struct dashboard_state *state,
                            bool with_arcs)
{
    LIST_EACH(part, &monitor->participant->all, struct part, in_all) {
        bool has_arcs = part->vertex.fathers.count || part->vertex.children.count;
        if (has_arcs == with_arcs && undecided_stands_for_txn(part) &&
            state->vertex_count < DASHBOARD_VERTICES)
            state->vertices[state->vertex_count++] = describe_vertex(part);
    }
}

static void choose_arcs(const struct monitor *monitor, struct dashboard_state *state, size_t child)
{
    const struct part *part = part_find(monitor->participant, state->vertices[child].txn);
    LIST_EACH(arc, &part->vertex.fathers, struct arc, among_fathers) {
        for (size_t father = 0; father < state->vertex_count; father++) {
            if (state->vertices[father].txn == part_of(arc->father)->txn &&
                state->arc_count < DASHBOARD_ARCS)
                state->arcs[state->arc_count++] = (struct dashboard_arc){father, child};
        }
    }
}

static void take_graph(const struct monitor *monitor, struct dashboard_state *state)
{
    choose_vertices(monitor, state, true);
    for (size_t child = 0; child < state->vertex_count; child++)
        choose_arcs(monitor, state, child);
    choose_vertices(monitor, state, false);
    LIST_EACH(part, &monitor->participant->all, struct part, in_all)
        state->all_arcs += part->vertex.fathers.count;
}

void dashboard_state_take(struct monitor *monitor, struct dashboard_state *state)
{
    *state = (struct dashboard_state){0};
    state->hot_key_count =
        hot_keys_rank(&monitor->runtime->stats.hot_keys, monitor->runtime->now.steady,
                      state->hot_keys, DASHBOARD_ROWS);
    take_nodes(monitor, state);
    take_waits(monitor, state);
    state->in_doubt_count = list_in_doubt(monitor, state->in_doubt, DASHBOARD_ROWS);
    take_graph(monitor, state);
}
