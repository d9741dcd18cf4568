#include "node/monitor/scene.h"

#include "node/state.h"

/* Lock waits */

static struct scene_wait describe_wait(const struct node *node, const struct lock_picture *lock)
{
    struct scene_wait wait = {.granule = lock->granule};
    for (const struct claim *claim = lock->claims; claim < lock->claims + lock->count; claim++) {
        if (claim->granted && wait.holders++ == 0)
            wait.holder = *claim;
        if (!claim->blocked)
            continue;
        wait.waiters++;
        const struct part *part = part_find(node, claim->txn);
        if (part && part->metered.waiting && node->now.steady - part->metered.since > wait.longest)
            wait.longest = node->now.steady - part->metered.since;
    }
    return wait;
}

static int compare_waits(const void *a, const void *b)
{
    micros first = ((const struct scene_wait *)a)->longest;
    micros second = ((const struct scene_wait *)b)->longest;
    return (first < second) - (first > second);
}

static void take_waits(struct node *node, struct scene *scene)
{
    struct arena arena = {0};
    uint64_t clock = UINT64_MAX;
    struct waits locks = node->scheduler->survey(node->scheduler, &clock, &arena);
    struct scene_wait *waits = arena_alloc(&arena, locks.count * sizeof *waits);
    for (size_t i = 0; i < locks.count; i++) {
        struct scene_wait wait = describe_wait(node, &locks.locks[i]);
        scene->all_waiters += wait.waiters;
        if (wait.waiters)
            waits[scene->all_waits++] = wait;
    }
    qsort(waits, scene->all_waits, sizeof *waits, compare_waits);
    scene->wait_count = scene->all_waits < SCENE_ROWS ? scene->all_waits : SCENE_ROWS;
    memcpy(scene->waits, waits, scene->wait_count * sizeof *waits);
    arena_free(&arena);
}

/* Transactions in doubt */

static size_t list_doubts(const struct node *node, struct scene_doubt *doubts, size_t most)
{
    size_t count = 0;
    LIST_EACH(part, &node->parts.logged, struct part, in_logged) {
        if (count == most)
            break;
        micros since = part->metered.since ? part->metered.since : node->started_at;
        if (part->mode == FINISH_PREPARE)
            doubts[count++] =
                (struct scene_doubt){part->txn, part->in_out, node->now.steady - since};
    }
    return count;
}

micros scene_longest_doubt(const struct node *node)
{
    struct scene_doubt oldest = {0};
    list_doubts(node, &oldest, 1);
    return oldest.age;
}

/* The dependency graph */

static enum scene_stage stage_of(const struct part *part)
{
    if (part_is_active(part))
        return part->metered.waiting ? SCENE_WAITING : SCENE_ACTIVE;
    if (part->stage != STAGE_FLUSHED)
        return SCENE_FLUSHING;
    return part_is_prepared(part) ? SCENE_PREPARED : SCENE_HELD;
}

static struct scene_vertex describe_vertex(const struct part *part)
{
    struct scene_vertex vertex = {part->txn, stage_of(part), part->in_out,
                                  .writes = part->version_count};
    for (size_t i = 0; i < part->version_count && !vertex.key.data; i++) {
        struct slice key = store_written(part->versions[i]).key;
        if (key.data[0] == SPACE_DATA)
            vertex.key = slice_skip(key, 1);
    }
    return vertex;
}

static void choose_vertices(const struct node *node, struct scene *scene, bool with_arcs)
{
    LIST_EACH(part, &node->parts.all, struct part, in_all) {
        bool has_arcs = part->vertex.fathers.count || part->vertex.children.count;
        if (has_arcs == with_arcs && scene->vertex_count < SCENE_VERTICES)
            scene->vertices[scene->vertex_count++] = describe_vertex(part);
    }
}

static void choose_arcs(const struct node *node, struct scene *scene, size_t child)
{
    const struct part *part = part_find(node, scene->vertices[child].txn);
    LIST_EACH(arc, &part->vertex.fathers, struct arc, among_fathers) {
        for (size_t father = 0; father < scene->vertex_count; father++) {
            if (scene->vertices[father].txn == part_of(arc->father)->txn &&
                scene->arc_count < SCENE_ARCS)
                scene->arcs[scene->arc_count++] = (struct scene_arc){father, child};
        }
    }
}

static void take_graph(const struct node *node, struct scene *scene)
{
    choose_vertices(node, scene, true);
    for (size_t child = 0; child < scene->vertex_count; child++)
        choose_arcs(node, scene, child);
    choose_vertices(node, scene, false);
    LIST_EACH(part, &node->parts.all, struct part, in_all)
        scene->all_arcs += part->vertex.fathers.count;
}

void scene_take(struct node *node, struct scene *scene)
{
    *scene = (struct scene){0};
    scene->hot_key_count =
        hot_keys_rank(&node->meter.hot_keys, node->now.steady, scene->hot_keys, SCENE_ROWS);
    take_waits(node, scene);
    scene->doubt_count = list_doubts(node, scene->doubts, SCENE_ROWS);
    take_graph(node, scene);
}
