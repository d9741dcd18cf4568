#include "node/runtime/stats.h"

#include "node/command/program.h"
#include "node/resp/reply.h"
#include "node/state.h"

void stats_blame(struct txn *txn, struct slice error)
{
    if (!txn)
        return;
    txn->stats.blamed = true;
    txn->stats.blame = (uint8_t)aborts_of_error(reply_error_text(error));
}

/* A transaction that is known in advance and fails only reads, and has its error as its reply. */
static bool find_refusal(const struct txn *txn, enum abort_cause *cause)
{
    if (txn_is_interactive(txn)) {
        *cause = txn->stats.blame;
        return txn->stats.blamed;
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

void stats_success(struct node *node, const struct txn *txn, bool wrote)
{
    if (txn->stats.exempt)
        return;
    struct stats_counts *counts = &node->stats.counts;
    enum abort_cause cause;
    if (!wrote && find_refusal(txn, &cause))
        counts->aborts[cause]++;
    else
        histogram_add(wrote ? &counts->writes : &counts->reads,
                      node->now.steady - txn->stats.asked_at);
}

void stats_failure(struct node *node, const struct txn *txn, enum cause cause, struct slice why)
{
    if (txn->stats.exempt)
        return;
    if (cause == CAUSE_UNKNOWN)
        node->stats.counts.unknown++;
    else
        node->stats.counts.aborts[aborts_of_failure(cause, why)]++;
}

void stats_rollback(struct node *node, const struct txn *txn)
{
    if (!txn->stats.exempt)
        node->stats.counts.aborts[txn->stats.blamed ? txn->stats.blame : ABORT_ROLLBACK]++;
}

uint64_t stats_all_aborts(const struct stats_counts *counts)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < ABORT_COUNT; i++)
        sum += counts->aborts[i];
    return sum;
}
