#include "node/monitor/meter.h"

#include "node/client/reply.h"
#include "node/command/program.h"
#include "node/state.h"

void meter_blame(struct txn *txn, struct slice error)
{
    if (!txn)
        return;
    txn->metered.blamed = true;
    txn->metered.blame = (uint8_t)aborts_of_error(reply_error_text(error));
}

/* A transaction that is known in advance and fails only reads, and has its error as its reply. */
static bool find_refusal(const struct txn *txn, enum abort_cause *cause)
{
    if (txn_is_interactive(txn)) {
        *cause = txn->metered.blame;
        return txn->metered.blamed;
    }
    enum program_form form = program_form(txn->program);
    if (form != PROGRAM_WATCH && slice_starts_with(txn->reply, SLICE("-"))) {
        *cause = aborts_of_error(reply_error_text(txn->reply));
        return true;
    }
    *cause = ABORT_WATCH;
    return form == PROGRAM_EXEC &&
           (slice_equal(txn->reply, SLICE("*-1\r\n")) || slice_equal(txn->reply, SLICE("_\r\n")));
}

void meter_success(struct node *node, const struct txn *txn, bool wrote)
{
    if (txn->metered.exempt)
        return;
    struct meter_counts *counts = &node->meter.counts;
    enum abort_cause cause;
    if (!wrote && find_refusal(txn, &cause))
        counts->aborts[cause]++;
    else
        histogram_add(wrote ? &counts->writes : &counts->reads,
                      node->now.steady - txn->metered.asked_at);
}

void meter_failure(struct node *node, const struct txn *txn, enum cause cause, struct slice why)
{
    if (txn->metered.exempt)
        return;
    if (cause == CAUSE_UNKNOWN)
        node->meter.counts.unknown++;
    else
        node->meter.counts.aborts[aborts_of_failure(cause, why)]++;
}

void meter_rollback(struct node *node, const struct txn *txn)
{
    if (!txn->metered.exempt)
        node->meter.counts.aborts[txn->metered.blamed ? txn->metered.blame : ABORT_ROLLBACK]++;
}

uint64_t meter_all_aborts(const struct meter_counts *counts)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < ABORT_COUNT; i++)
        sum += counts->aborts[i];
    return sum;
}
