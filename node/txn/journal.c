#include "node/txn/journal.h"

#include "common/protocol/timing.h"
#include "node/state.h"

#define MINUTE (60 * SECOND)

void journal_start(struct node *node)
{
    struct journal *journal = &node->journal;
    journal->incarnation = journal->reserved + 1;
    /* A lost log took its count of incarnations with it. The clock is ahead of any such count. */
    if (node->options.accept_data_loss && journal->incarnation < node->now.wall / MINUTE)
        journal->incarnation = node->now.wall / MINUTE;
    if (!journal->directory)
        journal->directory = hash_number(node->options.entropy) | 1;

    journal_reserve(node, journal->incarnation);
    journal->start_index = journal->appended;
    node->txns.next_id = txn_id_make(node->self, journal->incarnation, 1);
}

void journal_reserve(struct node *node, uint64_t incarnation)
{
    node->journal.reserved = incarnation;
    journal_append(node, &(struct record){RECORD_INCARNATION,
                                          .incarnation = {incarnation, node->journal.directory}});
}

static log_index append(struct node *node, const struct record *record)
{
    struct journal *journal = &node->journal;
    if (journal->durable == journal->appended)
        journal->waiting_since = node->now.steady;
    record_encode(record, &journal->scratch);
    journal->bytes_since_checkpoint += journal->scratch.size;
    journal->appended =
        node->options.host.append(node->options.host.context, buffer_slice(&journal->scratch));
    buffer_clear(&journal->scratch);
    return journal->appended;
}

void journal_append_mark(struct node *node)
{
    if (!node->journal.mark_is_due)
        return;
    node->journal.mark_is_due = false;
    member_expect_durable(
        node, append(node, &(struct record){RECORD_MARKS, .marks = node->member.marks}));
}

log_index journal_append_unhurried(struct node *node, const struct record *record)
{
    journal_append_mark(node);
    return append(node, record);
}

log_index journal_append(struct node *node, const struct record *record)
{
    node->journal.urgent = journal_append_unhurried(node, record);
    return node->journal.urgent;
}

bool node_wants_flush(const struct node *node)
{
    return node->journal.durable < node->journal.urgent || !member_awaits_stable(&node->member);
}

void journal_hurry(struct node *node)
{
    struct journal *journal = &node->journal;
    if (journal->durable < journal->appended && !node_wants_flush(node))
        observer_probe(node->observer, PROBE_FLUSH_HURRIED);
    journal->urgent = journal->appended;
}

void journal_note_durable(struct node *node, log_index index)
{
    struct journal *journal = &node->journal;
    if (!journal_has_started(journal) || journal->durable < node->election.claim_index)
        node_review_soon(node);
    journal->durable = index;
    journal->waiting_since = node->now.steady;
}

bool journal_hangs(struct node *node)
{
    const struct journal *journal = &node->journal;
    micros patience = timing_patience(node->settings->failure_timeout);
    return journal->durable < journal->appended &&
           node_is_due(node, journal->waiting_since + patience);
}

void journal_free(struct journal *journal)
{
    buffer_free(&journal->scratch);
}
