#include "common/config/graph_file.h"

#include "common/config/text_file.h"
#include "common/config/units.h"
#include "common/protocol/limits.h"
#include "common/util/memory.h"

/* One occurrence of a name in the file. A child's mention is followed by those of its parents. */
struct mention {
    struct slice name;
    uint32_t line;
    bool is_child;
    uint32_t vertex;
};

struct parser {
    const char *name;
    struct slice prefix;
    struct mention *mentions;
    size_t count;
    size_t capacity;
    struct key_graph *graph;
    struct arena *arena;
    struct error *error;
};

bool graph_file_next_word(struct slice *line, struct slice *word)
{
    *line = text_file_trim(*line);
    if (line->size == 0 || line->data[0] == '#' || line->data[0] == ';')
        return false;
    *word = (struct slice){line->data, 0};
    while (word->size < line->size && !text_file_starts_with_space(slice_skip(*line, word->size)))
        word->size++;
    *line = slice_skip(*line, word->size);
    return true;
}

static bool ends_in_colon(struct slice word)
{
    return word.size > 0 && word.data[word.size - 1] == ':';
}

bool graph_file_take_guard(struct slice *line, struct slice *child)
{
    struct slice rest = *line;
    struct slice word;
    if (!graph_file_next_word(&rest, &word) || !units_is_word(word, "guard") ||
        !graph_file_next_word(&rest, child) || slice_equal(*child, SLICE(":")))
        return false;
    if (ends_in_colon(*child))
        child->size--;
    else if (!graph_file_next_word(&rest, &word) || !slice_equal(word, SLICE(":")))
        return false;
    *line = rest;
    return true;
}

static bool add_mention(struct parser *parser, struct mention mention)
{
    const char *fault = NULL;
    if (mention.name.size == 0)
        fault = "is empty";
    else if (ends_in_colon(mention.name))
        fault = "ends in a colon, so it is a prefix and not a key";
    else if (parser->prefix.size + mention.name.size > LIMIT_KEY_BYTES)
        fault = "is, with the prefix, longer than the longest key";
    if (fault)
        return error_set(parser->error, "%s:%u: the name %s %s", parser->name, mention.line,
                         slice_quote(mention.name).text, fault);

    parser->mentions =
        memory_grow(parser->mentions, parser->count, &parser->capacity, sizeof mention);
    parser->mentions[parser->count++] = mention;
    return true;
}

static bool read_line(struct parser *parser, struct slice line, uint32_t number)
{
    struct slice child;
    struct slice word;
    if (graph_file_take_guard(&line, &child) || !graph_file_next_word(&line, &child))
        return true;
    if (ends_in_colon(child))
        child.size--;
    else if (!graph_file_next_word(&line, &word) || !slice_equal(word, SLICE(":")))
        return error_set(parser->error,
                         "%s:%u: expected \"child: parent parent\", with a space after the "
                         "colon, but the line starts with %s",
                         parser->name, number, slice_quote(child).text);

    bool fine = add_mention(parser, (struct mention){child, number, .is_child = true});
    while (fine && graph_file_next_word(&line, &word))
        fine = add_mention(parser, (struct mention){word, number, .is_child = false});
    return fine;
}

static int compare_mentions(const void *a, const void *b)
{
    return slice_compare((*(struct mention *const *)a)->name, (*(struct mention *const *)b)->name);
}

static void make_vertices(struct parser *parser)
{
    struct mention **sorted = memory_alloc(parser->count * sizeof(struct mention *));
    for (size_t i = 0; i < parser->count; i++)
        sorted[i] = &parser->mentions[i];
    qsort(sorted, parser->count, sizeof(struct mention *), compare_mentions);

    struct key_graph *graph = parser->graph;
    for (size_t i = 0; i < parser->count; i++) {
        graph->count += i == 0 || !slice_equal(sorted[i]->name, sorted[i - 1]->name);
        sorted[i]->vertex = graph->count - 1;
    }
    graph->vertices = arena_alloc(parser->arena, graph->count * sizeof *graph->vertices);
    for (size_t i = 0; i < parser->count; i++) {
        struct slice *key = &graph->vertices[sorted[i]->vertex].key;
        if (key->size)
            continue;
        key->size = parser->prefix.size + sorted[i]->name.size;
        char *bytes = arena_alloc(parser->arena, key->size);
        slice_copy_to(parser->prefix, bytes);
        slice_copy_to(sorted[i]->name, bytes + parser->prefix.size);
        key->data = bytes;
    }
    free(sorted);
}

static void add_index(struct key_vertex_list *list, uint32_t index)
{
    if (list->items)
        list->items[list->count] = index;
    list->count++;
}

/* Runs twice. Before the arrays are allocated it only counts each vertex's arcs, and afterwards it
 * stores them. */
static void add_arcs(struct parser *parser)
{
    struct key_vertex *vertices = parser->graph->vertices;
    uint32_t child = 0;
    for (size_t i = 0; i < parser->count; i++) {
        const struct mention *mention = &parser->mentions[i];
        if (mention->is_child) {
            child = mention->vertex;
        } else {
            add_index(&vertices[child].parents, mention->vertex);
            add_index(&vertices[mention->vertex].children, child);
        }
    }
}

static void make_room(struct key_vertex_list *list, struct arena *arena)
{
    *list = (struct key_vertex_list){arena_alloc(arena, list->count * sizeof(uint32_t)), 0};
}

/* Gives ranks from 1, parents first. A vertex on a cycle, or below one, keeps rank 0. */
static void rank_vertices(struct key_graph *graph)
{
    uint32_t *ranked_parents = memory_zeroed(graph->count * sizeof(uint32_t));
    uint32_t *order = memory_alloc(graph->count * sizeof(uint32_t));
    uint32_t ready = 0;
    for (uint32_t i = 0; i < graph->count; i++) {
        if (graph->vertices[i].parents.count == 0)
            order[ready++] = i;
    }
    for (uint32_t done = 0; done < ready; done++) {
        struct key_vertex *vertex = &graph->vertices[order[done]];
        vertex->rank = done + 1;
        for (uint32_t i = 0; i < vertex->children.count; i++) {
            uint32_t child = vertex->children.items[i];
            if (++ranked_parents[child] == graph->vertices[child].parents.count)
                order[ready++] = child;
        }
    }
    free(ranked_parents);
    free(order);
}

/* Every unranked vertex has an unranked parent, so following those from any of them leads to a
 * cycle. */
static bool report_cycle(const struct parser *parser, uint32_t index)
{
    const struct key_vertex *vertices = parser->graph->vertices;
    bool *seen = memory_zeroed(parser->graph->count);
    while (!seen[index]) {
        seen[index] = true;
        const uint32_t *parent = vertices[index].parents.items;
        while (vertices[*parent].rank)
            parent++;
        index = *parent;
    }
    free(seen);

    const struct mention *mention = parser->mentions;
    while (!mention->is_child || mention->vertex != index)
        mention++;
    return error_set(parser->error, "%s:%u: %s is its own ancestor; a graph has no cycles",
                     parser->name, mention->line, slice_quote(mention->name).text);
}

static bool make_graph(struct parser *parser)
{
    struct key_graph *graph = parser->graph;
    if (parser->count == 0)
        return error_set(parser->error, "%s: it has no line of \"child: parent parent\"",
                         parser->name);
    make_vertices(parser);
    add_arcs(parser);
    for (uint32_t i = 0; i < graph->count; i++) {
        make_room(&graph->vertices[i].parents, parser->arena);
        make_room(&graph->vertices[i].children, parser->arena);
    }
    add_arcs(parser);

    rank_vertices(graph);
    for (uint32_t i = 0; i < graph->count; i++) {
        if (!graph->vertices[i].rank)
            return report_cycle(parser, i);
    }
    return true;
}

bool graph_file_parse(struct key_graph *graph, const char *name, struct slice text,
                      struct slice prefix, struct arena *arena, struct error *error)
{
    *graph = (struct key_graph){0};
    struct parser parser = {name, prefix, .graph = graph, .arena = arena, .error = error};
    bool fine = true;
    struct slice line;
    for (uint32_t number = 1; fine && text_file_next_line(&text, &line); number++)
        fine = read_line(&parser, line, number);
    fine = fine && make_graph(&parser);
    free(parser.mentions);
    return fine;
}
