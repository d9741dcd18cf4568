#include "node/owner/txn_stats.h"

#include "node/command/program.h"
#include "node/owner/aborts.h"
#include "node/owner/owner.h"
#include "node/owner/txn.h"
#include "node/resp/reply.h"

static struct stats_counts *counts_of(const struct txn *txn)
{
    return &txn->owner->runtime->stats.counts;
}

void txn_stats_note_error(struct txn *txn, struct slice error)
{
    if (!txn)
        return;
    txn->stats.has_error = true;
    txn->stats.error = aborts_of_error(reply_error_text(error));
}

/* To the owner, a transaction whose command fails is one that only reads. Its reply says more. */
static bool find_refusal(const struct txn *txn, enum abort_cause *cause)
{
    if (txn_is_interactive(txn)) {
        *cause = txn->stats.error;
        return txn->stats.has_error;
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

void txn_stats_count_success(const struct txn *txn, bool wrote)
{
    if (txn->stats.exempt)
        return;
    struct stats_counts *counts = counts_of(txn);
    enum abort_cause cause;
    if (!wrote && find_refusal(txn, &cause))
        counts->aborts[cause]++;
    else
        histogram_add(wrote ? &counts->writes : &counts->reads,
                      txn->owner->runtime->now.steady - txn->stats.asked_at);
}

void txn_stats_count_failure(const struct txn *txn, enum cause cause, struct slice why)
{
    if (txn->stats.exempt)
        return;
    if (cause == CAUSE_UNKNOWN)
        counts_of(txn)->unknown++;
    else
        counts_of(txn)->aborts[aborts_of_failure(cause, why)]++;
}

void txn_stats_count_rollback(const struct txn *txn)
{
    if (!txn->stats.exempt)
        counts_of(txn)->aborts[txn->stats.has_error ? txn->stats.error : ABORT_ROLLBACK]++;
}
