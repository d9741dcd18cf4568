#include "cli/check/precedence.h"

#include <assert.h>

#include "common/util/memory.h"

static uint32_t txn_of(const struct precedence *graph, uint32_t operation)
{
    return graph->history->operations[operation].txn;
}

static bool is_write(const struct precedence *graph, uint32_t operation)
{
    return graph->history->operations[operation].kind == HISTORY_WRITE;
}

/* The chain that leads from `operation` through all later ones that conflict with it. */
static const uint32_t *conflicts_of(const struct precedence *graph, uint32_t operation)
{
    return is_write(graph, operation) ? graph->next_access : graph->next_write;
}

void precedence_init(struct precedence *graph, const struct history *history)
{
    *graph = (struct precedence){
        .history = history,
        .first_of_txn = history_indexes(history->txn_count),
        .next_of_txn = history_indexes(history->operation_count),
        .next_access = history_indexes(history->operation_count),
        .next_write = history_indexes(history->operation_count),
    };
    uint32_t *first_access = history_indexes(history->item_count);
    uint32_t *first_write = history_indexes(history->item_count);
    for (uint32_t i = history->operation_count; i-- > 0;) {
        const struct history_operation *operation = &history->operations[i];
        if (!history_is_graph_access(history, operation))
            continue;
        graph->next_of_txn[i] = graph->first_of_txn[operation->txn];
        graph->next_access[i] = first_access[operation->item];
        graph->next_write[i] = first_write[operation->item];
        graph->first_of_txn[operation->txn] = first_access[operation->item] = i;
        if (operation->kind == HISTORY_WRITE)
            first_write[operation->item] = i;
    }
    free(first_access);
    free(first_write);
}

void precedence_free(struct precedence *graph)
{
    free(graph->first_of_txn);
    free(graph->next_of_txn);
    free(graph->next_access);
    free(graph->next_write);
}

void precedence_append(struct precedence_arcs *arcs, struct precedence_arc arc)
{
    arcs->items = memory_grow(arcs->items, arcs->count, &arcs->capacity, sizeof arc);
    arcs->items[arcs->count++] = arc;
}

void precedence_arcs_from(const struct precedence *graph, uint32_t txn, bool all,
                          struct precedence_arcs *arcs)
{
    for (uint32_t own = graph->first_of_txn[txn]; own != HISTORY_NONE;
         own = graph->next_of_txn[own]) {
        const uint32_t *next = conflicts_of(graph, own);
        for (uint32_t later = next[own]; later != HISTORY_NONE; later = next[later]) {
            if (txn_of(graph, later) != txn)
                precedence_append(arcs, (struct precedence_arc){own, later});
            if (!all && is_write(graph, later))
                break;
        }
    }
}

enum mark {
    UNSEEN,
    ON_PATH,
    SORTED,
};

/* A depth-first search, on stacks of its own: a path may hold every transaction. */
struct sort {
    unsigned char *marks;
    struct precedence_arcs pending; /* arcs still to follow, those of the path's end on top */
    uint32_t *path;
    uint32_t depth;
};

static void enter(const struct precedence *graph, struct sort *sort, uint32_t txn)
{
    sort->marks[txn] = ON_PATH;
    sort->path[sort->depth++] = txn;
    precedence_arcs_from(graph, txn, false, &sort->pending);
}

/* Appends all that `root` leads to, each after its successors. Returns as precedence_sort. */
static uint32_t descend(const struct precedence *graph, struct sort *sort, uint32_t root,
                        uint32_t *order, uint32_t *count)
{
    struct precedence_arcs *pending = &sort->pending;
    enter(graph, sort, root);
    while (sort->depth > 0) {
        uint32_t txn = sort->path[sort->depth - 1];
        if (!pending->count || txn_of(graph, pending->items[pending->count - 1].earlier) != txn) {
            sort->marks[txn] = SORTED;
            sort->depth--;
            order[(*count)++] = txn;
            continue;
        }
        uint32_t successor = txn_of(graph, pending->items[--pending->count].later);
        if (sort->marks[successor] == ON_PATH)
            return successor;
        if (sort->marks[successor] == UNSEEN)
            enter(graph, sort, successor);
    }
    return HISTORY_NONE;
}

uint32_t precedence_sort(const struct precedence *graph, uint32_t *order, uint32_t *count)
{
    const struct history *history = graph->history;
    struct sort sort = {
        .marks = memory_zeroed(history->txn_count),
        .path = history_indexes(history->txn_count),
    };
    uint32_t on_cycle = HISTORY_NONE;
    *count = 0;
    /* Start from the last transaction, so that a serial history keeps its order. */
    for (uint32_t txn = history->txn_count; on_cycle == HISTORY_NONE && txn-- > 0;) {
        if (sort.marks[txn] == UNSEEN && history_is_in_graph(history, txn))
            on_cycle = descend(graph, &sort, txn, order, count);
    }
    for (uint32_t i = 0; i < *count / 2; i++) {
        uint32_t txn = order[i];
        order[i] = order[*count - 1 - i];
        order[*count - 1 - i] = txn;
    }
    free(sort.marks);
    free(sort.path);
    free(sort.pending.items);
    return on_cycle;
}

/* A breadth-first search over all arcs. It stays linear because a walk along a chain stops where
 * an earlier one has been: whatever lies beyond has been reached already. */
struct search {
    uint32_t start;
    bool *walked[2]; /* by operation: on behalf of a read, and of a write */
    bool *reached;
    struct precedence_arc *reached_by;
    uint32_t *queue;
    uint32_t queued;
};

static void expand(const struct precedence *graph, struct search *search, uint32_t txn)
{
    for (uint32_t own = graph->first_of_txn[txn]; own != HISTORY_NONE;
         own = graph->next_of_txn[own]) {
        const uint32_t *next = conflicts_of(graph, own);
        bool *walked = search->walked[is_write(graph, own)];
        for (uint32_t later = next[own]; later != HISTORY_NONE && !walked[later];
             later = next[later]) {
            walked[later] = true;
            uint32_t successor = txn_of(graph, later);
            if (successor == txn || search->reached[successor])
                continue;
            search->reached[successor] = true;
            search->reached_by[successor] = (struct precedence_arc){own, later};
            search->queue[search->queued++] = successor;
        }
    }
}

static struct precedence_arcs trace_back(const struct precedence *graph,
                                         const struct search *search)
{
    size_t length = 0;
    uint32_t txn = search->start;
    do {
        txn = txn_of(graph, search->reached_by[txn].earlier);
        length++;
    } while (txn != search->start);

    struct precedence_arcs cycle = {memory_alloc(length * sizeof *cycle.items), length, length};
    while (length-- > 0) {
        cycle.items[length] = search->reached_by[txn];
        txn = txn_of(graph, cycle.items[length].earlier);
    }
    return cycle;
}

struct precedence_arcs precedence_cycle(const struct precedence *graph, uint32_t start)
{
    const size_t txns = graph->history->txn_count;
    const size_t operations = graph->history->operation_count;
    struct search search = {
        .start = start,
        .walked = {memory_zeroed(operations), memory_zeroed(operations)},
        .reached = memory_zeroed(txns),
        .reached_by = memory_zeroed(txns * sizeof *search.reached_by),
        .queue = history_indexes(txns),
    };
    expand(graph, &search, start);
    /* Those walks passed over the start's own operations, which the others must still find. */
    memset(search.walked[0], 0, operations);
    memset(search.walked[1], 0, operations);
    for (uint32_t head = 0; !search.reached[start]; head++) {
        assert(head < search.queued);
        expand(graph, &search, search.queue[head]);
    }

    struct precedence_arcs cycle = trace_back(graph, &search);
    free(search.walked[0]);
    free(search.walked[1]);
    free(search.reached);
    free(search.reached_by);
    free(search.queue);
    return cycle;
}
