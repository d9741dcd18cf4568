#include "common/config/guards.h"

#include "common/config/biconnected.h"
#include "common/config/graph_file.h"
#include "common/config/text_file.h"
#include "common/util/memory.h"

/* A set of numbers below the count of vertices, which is emptied in constant time. */
struct marks {
    uint64_t *rounds;
    uint64_t round;
};

struct written_guard {
    struct key_guard guard;
    uint32_t line;
    struct written_guard *next; /* of the same vertex */
};

struct maker {
    const struct keyspace *keyspace;
    struct key_vertex *vertices;
    struct biconnected_blocks blocks;
    struct marks marks;
    struct written_guard **written; /* for each vertex */
    struct buffer key;
    struct arena scratch;
    struct arena *arena;
    struct error *error;
};

static bool is_marked(const struct marks *marks, uint32_t number)
{
    return marks->rounds[number] == marks->round;
}

static void mark(struct marks *marks, uint32_t number)
{
    marks->rounds[number] = marks->round;
}

static void mark_only(struct marks *marks, struct key_vertex_list list)
{
    marks->round++;
    for (uint32_t i = 0; i < list.count; i++)
        mark(marks, list.items[i]);
}

/* Removes duplicates. Afterwards the marked vertices are exactly those in the list. */
static void drop_repeats(struct marks *marks, struct key_vertex_list *list)
{
    uint32_t kept = 0;
    marks->round++;
    for (uint32_t i = 0; i < list->count; i++) {
        if (!is_marked(marks, list->items[i]))
            list->items[kept++] = list->items[i];
        mark(marks, list->items[i]);
    }
    list->count = kept;
}

static struct slice_text name_of(const struct maker *maker, uint32_t index)
{
    return slice_quote(slice_skip(maker->vertices[index].key, maker->keyspace->prefix.size));
}

static void add_guard(struct key_vertex *vertex, struct key_guard guard)
{
    vertex->guards[vertex->guard_count++] = guard;
}

/* Derived guards */

struct parent {
    uint32_t block;
    uint32_t index;
};

static int compare_parents(const void *left, const void *right)
{
    const struct parent *a = left;
    const struct parent *b = right;
    if (a->block != b->block)
        return a->block < b->block ? -1 : 1;
    return (a->index > b->index) - (a->index < b->index);
}

/* One guard for each block: a majority of the parents that lie in it. */
static void derive_majorities(struct maker *maker, uint32_t index)
{
    struct key_vertex *vertex = &maker->vertices[index];
    uint32_t count = vertex->parents.count;
    uint32_t *list = vertex->parents.items;
    struct parent *sorted = memory_alloc(count * sizeof *sorted);
    for (uint32_t i = 0; i < count; i++)
        sorted[i] = (struct parent){biconnected_of_arc(maker->blocks, index, list[i]), list[i]};
    qsort(sorted, count, sizeof *sorted, compare_parents);

    vertex->guards = arena_alloc(maker->arena, count * sizeof *vertex->guards);
    for (uint32_t i = 0; i < count; i++) {
        list[i] = sorted[i].index;
        if (i == 0 || sorted[i].block != sorted[i - 1].block)
            add_guard(vertex, (struct key_guard){.held.items = &list[i]});
        struct key_guard *guard = &vertex->guards[vertex->guard_count - 1];
        guard->quorum = ++guard->held.count / 2 + 1;
    }
    free(sorted);
}

/* Each parent alone is a guard. By the third condition, no two may then share a block. */
static bool derive_tree(struct maker *maker, uint32_t index)
{
    derive_majorities(maker, index);
    const struct key_vertex *vertex = &maker->vertices[index];
    for (uint32_t i = 0; i < vertex->guard_count; i++) {
        struct key_vertex_list held = vertex->guards[i].held;
        if (held.count > 1)
            return error_set(maker->error,
                             "%s: guards = tree needs a tree, but %s and %s, two parents of %s, "
                             "are also joined another way; use guards = majority or dag",
                             maker->keyspace->graph_file, name_of(maker, held.items[0]).text,
                             name_of(maker, held.items[1]).text, name_of(maker, index).text);
    }
    return true;
}

static void derive_dag(struct maker *maker, struct key_vertex *vertex)
{
    vertex->guards = arena_alloc(maker->arena, sizeof *vertex->guards);
    add_guard(vertex, (struct key_guard){vertex->parents, vertex->parents, 1});
}

/* Explicit guards */

static bool find_vertex(struct maker *maker, struct slice name, uint32_t line, uint32_t *index)
{
    maker->key.size = 0;
    buffer_append_slice(&maker->key, maker->keyspace->prefix);
    buffer_append_slice(&maker->key, name);
    const struct key_vertex *vertex =
        key_graph_find(&maker->keyspace->graph, buffer_slice(&maker->key));
    if (!vertex)
        return error_set(maker->error, "%s:%u: the guard names %s, which is not in the graph",
                         maker->keyspace->graph_file, line, slice_quote(name).text);
    *index = (uint32_t)(vertex - maker->vertices);
    return true;
}

/* Takes names off the front of `rest`, up to its end or a slash, which stays. */
static bool read_vertices(struct maker *maker, struct slice *rest, uint32_t line,
                          struct key_vertex_list *list)
{
    struct slice word;
    uint32_t count = 0;
    for (struct slice ahead = *rest;
         graph_file_next_word(&ahead, &word) && !slice_equal(word, SLICE("/"));)
        count++;
    *list = (struct key_vertex_list){arena_alloc(maker->arena, count * sizeof(uint32_t)), count};
    for (uint32_t i = 0; i < count; i++) {
        graph_file_next_word(rest, &word);
        if (!find_vertex(maker, word, line, &list->items[i]))
            return false;
    }
    drop_repeats(&maker->marks, list);
    return true;
}

static bool read_guard(struct maker *maker, struct slice child, struct slice rest, uint32_t line)
{
    const char *file = maker->keyspace->graph_file;
    if (maker->keyspace->guards != GUARDS_EXPLICIT)
        return error_set(maker->error, "%s:%u: a guard needs guards = explicit", file, line);

    struct written_guard *written = arena_alloc(&maker->scratch, sizeof *written);
    struct key_guard *guard = &written->guard;
    uint32_t index = 0;
    struct slice slash;
    if (!find_vertex(maker, child, line, &index) ||
        !read_vertices(maker, &rest, line, &guard->locked))
        return false;
    guard->held = guard->locked;
    if (graph_file_next_word(&rest, &slash) && !read_vertices(maker, &rest, line, &guard->held))
        return false;
    if (graph_file_next_word(&rest, &slash))
        return error_set(maker->error, "%s:%u: a guard has at most one slash", file, line);
    guard->quorum = guard->held.count;
    written->line = line;
    written->next = maker->written[index];
    maker->written[index] = written;
    return true;
}

static bool read_guards(struct maker *maker, struct slice text)
{
    struct slice line;
    struct slice child;
    for (uint32_t number = 1; text_file_next_line(&text, &line); number++) {
        if (graph_file_take_guard(&line, &child) && !read_guard(maker, child, line, number))
            return false;
    }
    return true;
}

/* The first vertex in the list whose mark equals `marked`, or NULL. */
static const uint32_t *first_with(const struct marks *marks, struct key_vertex_list list,
                                  bool marked)
{
    for (uint32_t i = 0; i < list.count; i++) {
        if (is_marked(marks, list.items[i]) == marked)
            return &list.items[i];
    }
    return NULL;
}

static bool check_first_condition(struct maker *maker, const struct written_guard *written)
{
    mark_only(&maker->marks, written->guard.locked);
    if (written->guard.held.count && !first_with(&maker->marks, written->guard.held, false))
        return true;
    return error_set(maker->error,
                     "%s:%u: guard condition 1: the keys to hold must be one or more of those "
                     "before the slash",
                     maker->keyspace->graph_file, written->line);
}

static bool check_second_condition(struct maker *maker, uint32_t index,
                                   const struct written_guard *written)
{
    mark_only(&maker->marks, maker->vertices[index].parents);
    const uint32_t *stranger = first_with(&maker->marks, written->guard.locked, false);
    return !stranger ||
           error_set(maker->error, "%s:%u: guard condition 2: %s is not a parent of %s",
                     maker->keyspace->graph_file, written->line, name_of(maker, *stranger).text,
                     name_of(maker, index).text);
}

/* Two parents lie in one biconnected component exactly if their arcs to the child do. */
static bool check_third_condition(struct maker *maker, uint32_t index,
                                  const struct written_guard *one,
                                  const struct written_guard *other)
{
    struct key_vertex_list locked = one->guard.locked;
    struct key_vertex_list held = other->guard.held;
    mark_only(&maker->marks, locked);
    if (first_with(&maker->marks, held, true))
        return true;

    maker->marks.round++;
    for (uint32_t i = 0; i < locked.count; i++)
        mark(&maker->marks, biconnected_of_arc(maker->blocks, index, locked.items[i]));
    for (uint32_t i = 0; i < held.count; i++) {
        if (is_marked(&maker->marks, biconnected_of_arc(maker->blocks, index, held.items[i])))
            return error_set(maker->error,
                             "%s:%u: guard condition 3: this guard names none of the keys that "
                             "the one on line %u holds, yet shares a biconnected component with "
                             "%s",
                             maker->keyspace->graph_file, one->line, other->line,
                             name_of(maker, held.items[i]).text);
    }
    return true;
}

static bool adopt_written(struct maker *maker, uint32_t index)
{
    struct key_vertex *vertex = &maker->vertices[index];
    const struct written_guard *first = maker->written[index];
    uint32_t count = 0;
    for (const struct written_guard *one = first; one && count <= GUARDS_MAX_EXPLICIT;
         one = one->next, count++) {
        if (!check_first_condition(maker, one) || !check_second_condition(maker, index, one))
            return false;
    }
    if ((count == 0 && vertex->parents.count) || count > GUARDS_MAX_EXPLICIT)
        return error_set(maker->error, "%s: %s has parents, so it needs from 1 to %d guards",
                         maker->keyspace->graph_file, name_of(maker, index).text,
                         GUARDS_MAX_EXPLICIT);

    vertex->guards = arena_alloc(maker->arena, count * sizeof *vertex->guards);
    vertex->guard_count = count;
    for (const struct written_guard *one = first; one; one = one->next) {
        for (const struct written_guard *other = first; other; other = other->next) {
            if (!check_third_condition(maker, index, one, other))
                return false;
        }
        vertex->guards[--count] = one->guard;
    }
    return true;
}

static bool guard_vertex(struct maker *maker, uint32_t index)
{
    struct key_vertex *vertex = &maker->vertices[index];
    drop_repeats(&maker->marks, &vertex->parents);
    if (maker->keyspace->guards == GUARDS_EXPLICIT)
        return adopt_written(maker, index);
    if (vertex->parents.count == 0)
        return true;
    if (maker->keyspace->guards == GUARDS_TREE)
        return derive_tree(maker, index);
    if (maker->keyspace->guards == GUARDS_MAJORITY)
        derive_majorities(maker, index);
    else
        derive_dag(maker, vertex);
    return true;
}

bool guards_make(struct keyspace *keyspace, struct slice text, struct arena *arena,
                 struct error *error)
{
    const struct key_graph *graph = &keyspace->graph;
    struct maker maker = {keyspace, graph->vertices, .arena = arena, .error = error};
    maker.blocks = biconnected_find(graph, &maker.scratch);
    maker.marks.rounds = arena_alloc(&maker.scratch, graph->count * sizeof(uint64_t));
    maker.written = arena_alloc(&maker.scratch, graph->count * sizeof(struct written_guard *));

    bool fine = read_guards(&maker, text);
    for (uint32_t index = 0; fine && index < graph->count; index++)
        fine = guard_vertex(&maker, index);
    buffer_free(&maker.key);
    arena_free(&maker.scratch);
    return fine;
}
