#include "cli/check/check_result.h"

#include <inttypes.h>
#include <stdlib.h>

void check_result_compute(struct check_result *result, struct history *history)
{
    *result =
        (struct check_result){.history = history, .order = history_indexes(history->txn_count)};
    if (history->recorded) {
        versions_sort(history);
        result->versions = versions_audit(history);
    } else {
        recovery_check(history, result->witnesses);
    }

    precedence_init(&result->graph, history);
    uint32_t on_cycle = precedence_sort(&result->graph, result->order, &result->order_count);
    if (on_cycle != HISTORY_NONE)
        result->cycle = precedence_cycle(&result->graph, on_cycle);

    result->serializable = on_cycle == HISTORY_NONE;
    for (int fault = 0; fault < VERSIONS_FAULTS; fault++)
        result->serializable &= result->versions.findings[fault].count == 0;
}

void check_result_free(struct check_result *result)
{
    precedence_free(&result->graph);
    free(result->cycle.items);
    free(result->order);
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

static void print_order(const struct check_result *result, FILE *out)
{
    fputs(result->order_count ? "Serial order " : "Serial order  empty", out);
    for (uint32_t i = 0; i < result->order_count; i++)
        fprintf(out, " T%" PRIu64, result->history->txns[result->order[i]].number);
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

static void print_recovery(const struct check_result *result, FILE *out)
{
    static const char *const labels[] = {
        [RECOVERY_RECOVERABLE] = "Recoverable",
        [RECOVERY_CASCADELESS] = "Cascadeless",
        [RECOVERY_STRICT] = "Strict",
    };
    for (int property = 0; property < RECOVERY_PROPERTIES; property++) {
        fprintf(out, "%-14s", labels[property]);
        if (result->history->recorded)
            fputs("unknown: clients do not see when a commit takes effect", out);
        else if (result->witnesses[property].found)
            print_witness(result->history, property, result->witnesses[property], out);
        else
            fputs("yes", out);
        fputc('\n', out);
    }
}

static void print_versions(const struct check_result *result, FILE *out)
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
        struct versions_finding finding = result->versions.findings[fault];
        if (finding.count == 0)
            continue;
        print_operation(result->history, texts[fault].label, finding.operation, out);
        if (finding.other == HISTORY_NONE)
            fputs(texts[fault].alone, out);
        else
            print_operation(result->history, texts[fault].with_other, finding.other, out);
        if (finding.count > 1)
            fprintf(out, " (and %" PRIu32 " more)", finding.count - 1);
        fputc('\n', out);
    }
    if (!result->versions.closed)
        fputs("Incomplete    with no closing read, the loss of a last write would not show\n", out);
}

void check_result_print(const struct check_result *result, FILE *out)
{
    print_transactions(result->history, out);
    fprintf(out, "Serializable  %s\n", result->serializable ? "yes" : "no");
    if (result->history->recorded)
        print_versions(result, out);
    if (result->serializable)
        print_order(result, out);
    else if (result->cycle.count)
        print_cycle(result->history, &result->cycle, out);
    print_recovery(result, out);
}
