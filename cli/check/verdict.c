#include "cli/check/verdict.h"

#include <inttypes.h>
#include <stdlib.h>

void verdict_reach(struct verdict *verdict, struct history *history)
{
    *verdict = (struct verdict){.history = history, .order = history_indexes(history->txn_count)};
    if (history->recorded) {
        versions_sort(history);
        verdict->versions = versions_audit(history);
    } else {
        recovery_judge(history, verdict->witnesses);
    }

    precedence_init(&verdict->graph, history);
    uint32_t on_cycle = precedence_sort(&verdict->graph, verdict->order, &verdict->order_count);
    if (on_cycle != HISTORY_NONE)
        verdict->cycle = precedence_cycle(&verdict->graph, on_cycle);

    verdict->serializable = on_cycle == HISTORY_NONE;
    for (int fault = 0; fault < VERSIONS_FAULTS; fault++)
        verdict->serializable &= verdict->versions.findings[fault].count == 0;
}

void verdict_free(struct verdict *verdict)
{
    precedence_free(&verdict->graph);
    free(verdict->cycle.items);
    free(verdict->order);
}

static const struct history_txn *txn_of(const struct history *history, uint32_t operation)
{
    return &history->txns[history->operations[operation].txn];
}

/* Prints `lead`, and then the operation with its place in the file. */
static void print_operation(const struct history *history, const char *lead, uint32_t index,
                            FILE *out)
{
    const struct history_operation *operation = &history->operations[index];
    uint64_t number = txn_of(history, index)->number;
    fprintf(out, "%s%c%" PRIu64, lead, HISTORY_LETTERS[operation->kind], number);
    if (operation->item != HISTORY_NONE) {
        struct slice item = history->items[operation->item];
        fprintf(out, "(%.*s", (int)item.size, item.data);
        if (operation->version != HISTORY_NONE)
            fprintf(out, "@%" PRIu32, operation->version);
        fputc(')', out);
    }
    fprintf(out, " at %" PRIu32 ":%" PRIu32, operation->line, operation->column);
}

static void print_transactions(const struct history *history, FILE *out)
{
    uint32_t counts[HISTORY_ABORTED + 1] = {0};
    for (uint32_t i = 0; i < history->txn_count; i++)
        counts[history->txns[i].outcome]++;
    fprintf(out, "Transactions  %" PRIu32 " committed", counts[HISTORY_COMMITTED]);
    if (counts[HISTORY_ABORTED])
        fprintf(out, ", %" PRIu32 " aborted (left out of the graph)", counts[HISTORY_ABORTED]);
    if (counts[HISTORY_UNFINISHED])
        fprintf(out, ", %" PRIu32 " %s", counts[HISTORY_UNFINISHED],
                history->recorded ? "of unknown outcome (left out of the graph)"
                                  : "unfinished (kept in the graph)");
    fputc('\n', out);
}

static void print_order(const struct verdict *verdict, FILE *out)
{
    fputs(verdict->order_count ? "Serial order " : "Serial order  empty", out);
    for (uint32_t i = 0; i < verdict->order_count; i++)
        fprintf(out, " T%" PRIu64, verdict->history->txns[verdict->order[i]].number);
    fputc('\n', out);
}

static void print_cycle(const struct history *history, const struct precedence_arcs *cycle,
                        FILE *out)
{
    fprintf(out, "Cycle         T%" PRIu64, txn_of(history, cycle->items[0].earlier)->number);
    for (size_t i = 0; i < cycle->count; i++)
        fprintf(out, " -> T%" PRIu64, txn_of(history, cycle->items[i].later)->number);
    fputc('\n', out);
    for (size_t i = 0; i < cycle->count; i++) {
        struct precedence_arc arc = cycle->items[i];
        fprintf(out, "  T%" PRIu64 " -> T%" PRIu64, txn_of(history, arc.earlier)->number,
                txn_of(history, arc.later)->number);
        print_operation(history, ": ", arc.earlier, out);
        print_operation(history, " comes before ", arc.later, out);
        fputc('\n', out);
    }
}

static void print_witness(const struct history *history, enum recovery_property property,
                          struct recovery_witness witness, FILE *out)
{
    bool reads = history->operations[witness.access].kind == HISTORY_READ;
    print_operation(history, "no: ", witness.access, out);
    print_operation(history, reads ? " reads from " : " overwrites ", witness.write, out);
    uint64_t writer = txn_of(history, witness.write)->number;
    if (property == RECOVERY_RECOVERABLE)
        print_operation(history, ", and ", txn_of(history, witness.access)->end, out);
    fprintf(out, "%s while T%" PRIu64 " has not committed",
            property == RECOVERY_RECOVERABLE ? " comes" : "", writer);
}

static void print_recovery(const struct verdict *verdict, FILE *out)
{
    static const char *const labels[] = {
        [RECOVERY_RECOVERABLE] = "Recoverable",
        [RECOVERY_CASCADELESS] = "Cascadeless",
        [RECOVERY_STRICT] = "Strict",
    };
    for (int property = 0; property < RECOVERY_PROPERTIES; property++) {
        fprintf(out, "%-14s", labels[property]);
        if (verdict->history->recorded)
            fputs("unknown: clients do not see when a commit takes effect", out);
        else if (verdict->witnesses[property].found)
            print_witness(verdict->history, property, verdict->witnesses[property], out);
        else
            fputs("yes", out);
        fputc('\n', out);
    }
}

static void print_versions(const struct verdict *verdict, FILE *out)
{
    static const struct {
        const char *label;
        const char *with_other;
        const char *alone;
    } texts[] = {
        [VERSIONS_REPEATED] = {"Repeated      ", " makes the same version as ",
                               " makes the version that the item starts with"},
        [VERSIONS_UNWRITTEN] = {"Unwritten     ", NULL,
                                " rests on a version that no transaction can have made"},
        [VERSIONS_LOST] = {"Lost          ", " was committed, and is missing from ", NULL},
    };
    for (int fault = 0; fault < VERSIONS_FAULTS; fault++) {
        struct versions_finding finding = verdict->versions.findings[fault];
        if (finding.count == 0)
            continue;
        print_operation(verdict->history, texts[fault].label, finding.operation, out);
        if (finding.other == HISTORY_NONE)
            fputs(texts[fault].alone, out);
        else
            print_operation(verdict->history, texts[fault].with_other, finding.other, out);
        if (finding.count > 1)
            fprintf(out, " (and %" PRIu32 " more)", finding.count - 1);
        fputc('\n', out);
    }
    if (!verdict->versions.closed)
        fputs("Incomplete    with no closing read, the loss of a last write would not show\n", out);
}

void verdict_print(const struct verdict *verdict, FILE *out)
{
    print_transactions(verdict->history, out);
    fprintf(out, "Serializable  %s\n", verdict->serializable ? "yes" : "no");
    if (verdict->history->recorded)
        print_versions(verdict, out);
    if (verdict->serializable)
        print_order(verdict, out);
    else if (verdict->cycle.count)
        print_cycle(verdict->history, &verdict->cycle, out);
    print_recovery(verdict, out);
}
