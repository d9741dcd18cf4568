#include "node/wal/wal.h"

#include "common/protocol/timing.h"
#include "node/state.h"

#define MINUTE (60 * SECOND)

void wal_start(struct node *node)
{
    struct wal *wal = &node->wal;
    wal->incarnation = wal->reserved + 1;
    /* A lost log took its count of incarnations with it. The clock is ahead of any such count. */
    if (node->options.accept_data_loss && wal->incarnation < node->now.wall / MINUTE)
        wal->incarnation = node->now.wall / MINUTE;
    if (!wal->directory)
        wal->directory = hash_number(node->options.entropy) | 1;

    wal_reserve(node, wal->incarnation);
    wal->start_index = wal->appended;
    node->txns.next_id = txn_id_make(node->self, wal->incarnation, 1);
}

void wal_reserve(struct node *node, uint64_t incarnation)
{
    node->wal.reserved = incarnation;
    wal_append(node, &(struct record){RECORD_INCARNATION,
                                      .incarnation = {incarnation, node->wal.directory}});
}

static log_index append(struct node *node, const struct record *record)
{
    struct wal *wal = &node->wal;
    if (wal->durable == wal->appended)
        wal->waiting_since = node->now.steady;
    record_encode(record, &wal->scratch);
    wal->bytes_since_checkpoint += wal->scratch.size;
    wal->appended =
        node->options.host.append(node->options.host.context, buffer_slice(&wal->scratch));
    buffer_clear(&wal->scratch);
    return wal->appended;
}

void wal_append_mark(struct node *node)
{
    if (!node->wal.mark_is_due)
        return;
    node->wal.mark_is_due = false;
    member_expect_durable(
        node, append(node, &(struct record){RECORD_MARKS, .marks = node->member.marks}));
}

log_index wal_append_deferred(struct node *node, const struct record *record)
{
    wal_append_mark(node);
    return append(node, record);
}

log_index wal_append(struct node *node, const struct record *record)
{
    node->wal.urgent = wal_append_deferred(node, record);
    return node->wal.urgent;
}

bool node_wants_flush(const struct node *node)
{
    return node->wal.durable < node->wal.urgent || !member_awaits_stable(&node->member);
}

void wal_force_flush(struct node *node)
{
    struct wal *wal = &node->wal;
    if (wal->durable < wal->appended && !node_wants_flush(node))
        observer_probe(node->observer, PROBE_FLUSH_HURRIED);
    wal->urgent = wal->appended;
}

void wal_note_durable(struct node *node, log_index index)
{
    struct wal *wal = &node->wal;
    if (!wal_has_started(wal) || wal->durable < node->election.proposed_epoch_index)
        node_review_soon(node);
    wal->durable = index;
    wal->waiting_since = node->now.steady;
}

bool wal_hangs(struct node *node)
{
    const struct wal *wal = &node->wal;
    micros patience = timing_stall_timeout(node->settings->failure_timeout);
    return wal->durable < wal->appended && node_is_due(node, wal->waiting_since + patience);
}

void wal_free(struct wal *wal)
{
    buffer_free(&wal->scratch);
}
