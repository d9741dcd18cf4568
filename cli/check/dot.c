#include "cli/check/dot.h"

#include <inttypes.h>

#include "common/util/memory.h"

enum {
    MAX_ITEMS_SHOWN = 3
};

/* All the conflicts from one transaction to another. */
struct label {
    uint32_t items[MAX_ITEMS_SHOWN];
    unsigned count;
    bool more;
};

static void add_item(struct label *label, uint32_t item)
{
    for (unsigned i = 0; i < label->count; i++) {
        if (label->items[i] == item)
            return;
    }
    if (label->count < MAX_ITEMS_SHOWN)
        label->items[label->count++] = item;
    else
        label->more = true;
}

/* In a label, Graphviz gives a meaning to backslashes and to HTML's entities. */
static void print_text(struct slice text, FILE *out)
{
    for (size_t i = 0; i < text.size; i++) {
        if (text.data[i] == '"' || text.data[i] == '\\')
            fputc('\\', out);
        fputc(text.data[i], out);
        if (text.data[i] == '&')
            fputs("amp;", out);
    }
}

static void print_label(const struct history *history, const struct label *label, FILE *out)
{
    fputs("label=\"", out);
    for (unsigned i = 0; i < label->count; i++) {
        fputs(i ? ", " : "", out);
        print_text(history->items[label->items[i]], out);
    }
    fputs(label->more ? ", ...\"" : "\"", out);
}

/* Draws arcs that leave one transaction. `labels`, by transaction, is empty before and after. */
static void print_arcs(const struct history *history, const struct precedence_arcs *arcs,
                       uint32_t red_target, struct label *labels, FILE *out)
{
    for (size_t i = 0; i < arcs->count; i++) {
        const struct history_operation *later = &history->operations[arcs->items[i].later];
        add_item(&labels[later->txn], later->item);
    }
    for (size_t i = 0; i < arcs->count; i++) {
        uint32_t source = history->operations[arcs->items[i].earlier].txn;
        uint32_t target = history->operations[arcs->items[i].later].txn;
        if (labels[target].count == 0)
            continue;
        fprintf(out, "  T%" PRIu64 " -> T%" PRIu64 " [", history->txns[source].number,
                history->txns[target].number);
        print_label(history, &labels[target], out);
        fputs(target == red_target ? ", color=red];\n" : "];\n", out);
        labels[target] = (struct label){0};
    }
}

void dot_print(const struct check_result *result, FILE *out)
{
    const struct history *history = result->history;
    bool in_full = history->operation_count <= DOT_MAX_IN_FULL;
    uint32_t *step_on_cycle = history_indexes(history->txn_count);
    for (uint32_t i = 0; i < result->cycle.count; i++)
        step_on_cycle[history->operations[result->cycle.items[i].earlier].txn] = i;

    fputs("digraph precedence {\n", out);
    if (!in_full)
        fputs("  label=\"Arcs that a write in between implies are left out\";\n", out);
    struct label *labels = memory_zeroed(history->txn_count * sizeof *labels);
    struct precedence_arcs arcs = {0};
    for (uint32_t txn = 0; txn < history->txn_count; txn++) {
        if (!history_is_in_graph(history, txn))
            continue;
        fprintf(out, "  T%" PRIu64 "%s;\n", history->txns[txn].number,
                history->txns[txn].outcome == HISTORY_UNFINISHED ? " [style=dashed]" : "");
        arcs.count = 0;
        uint32_t red_target = HISTORY_NONE;
        if (step_on_cycle[txn] != HISTORY_NONE) {
            struct precedence_arc arc = result->cycle.items[step_on_cycle[txn]];
            precedence_append(&arcs, arc);
            red_target = history->operations[arc.later].txn;
        }
        precedence_arcs_from(&result->graph, txn, in_full, &arcs);
        print_arcs(history, &arcs, red_target, labels, out);
    }
    fputs("}\n", out);
    free(arcs.items);
    free(labels);
    free(step_on_cycle);
}
