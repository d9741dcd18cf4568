#include "cli/check/versions.h"

#include "common/util/memory.h"

enum {
    DIGIT_BITS = 8,
    DIGITS = 1 << DIGIT_BITS,
};

struct item {
    uint32_t version;
    uint32_t shown_by; /* the operation that first showed `version` */
    uint32_t closing_read;
    uint32_t unknown_writes; /* each may explain one missing version */
};

static unsigned digit_of(const struct history_operation *operation, unsigned shift)
{
    uint32_t rank = operation->version == HISTORY_NONE
                        ? UINT32_MAX
                        : operation->version * 2 + (operation->kind == HISTORY_READ);
    return (rank >> shift) % DIGITS;
}

/* A radix sort, to stay linear. */
void versions_sort(struct history *history)
{
    const uint32_t count = history->operation_count;
    struct history_operation *spare = memory_zeroed(count * sizeof *spare);
    for (unsigned shift = 0; shift < 32; shift += DIGIT_BITS) {
        struct history_operation *source = history->operations;
        uint32_t starts[DIGITS + 1] = {0};
        for (uint32_t i = 0; i < count; i++)
            starts[digit_of(&source[i], shift) + 1]++;
        for (unsigned digit = 1; digit < DIGITS; digit++)
            starts[digit] += starts[digit - 1];
        for (uint32_t i = 0; i < count; i++)
            spare[starts[digit_of(&source[i], shift)]++] = source[i];
        history->operations = spare;
        spare = source;
    }
    free(spare);

    for (uint32_t i = 0; i < count; i++) {
        if (history->operations[i].item == HISTORY_NONE)
            history->txns[history->operations[i].txn].end = i;
    }
}

static void note(struct versions_finding *finding, uint32_t operation, uint32_t other)
{
    if (finding->count++ == 0) {
        finding->operation = operation;
        finding->other = other;
    }
}

static void audit_access(const struct history *history, uint32_t index, struct item *item,
                         struct versions_report *report)
{
    const struct history_operation *operation = &history->operations[index];
    bool writes = operation->kind == HISTORY_WRITE;
    if (operation->version > item->version) {
        uint32_t missing = operation->version - item->version - writes;
        if (missing > item->unknown_writes)
            note(&report->findings[VERSIONS_UNWRITTEN], index, HISTORY_NONE);
        else
            item->unknown_writes -= missing;
        item->version = operation->version;
        item->shown_by = index;
    } else if (writes) {
        note(&report->findings[VERSIONS_REPEATED], index, item->shown_by);
    }

    if (writes && item->closing_read != HISTORY_NONE)
        note(&report->findings[VERSIONS_LOST], index, item->closing_read);
    if (!writes && history->txns[operation->txn].number == 0) {
        item->closing_read = index;
        report->closed = true;
    }
}

struct versions_report versions_audit(const struct history *history)
{
    struct item *items = memory_alloc(history->item_count * sizeof *items);
    for (uint32_t i = 0; i < history->item_count; i++)
        items[i] = (struct item){.shown_by = HISTORY_NONE, .closing_read = HISTORY_NONE};
    for (uint32_t i = 0; i < history->operation_count; i++) {
        const struct history_operation *operation = &history->operations[i];
        if (operation->kind == HISTORY_WRITE &&
            history->txns[operation->txn].outcome == HISTORY_UNFINISHED)
            items[operation->item].unknown_writes++;
    }

    struct versions_report report = {0};
    for (uint32_t i = 0; i < history->operation_count; i++) {
        if (history_is_graph_access(history, &history->operations[i]))
            audit_access(history, i, &items[history->operations[i].item], &report);
    }
    free(items);
    return report;
}
