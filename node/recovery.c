/* Rebuilding a node from its checkpoint and log (Silberschatz, section 3.3). Each record does what
 * it did when it was written. What is then still in the graph is in doubt: it stays unreadable
 * until the node joins a view, learns the outcomes, and wounds the rest. */

#include "node/participant/prepare.h"
#include "node/state.h"
#include "node/xa/branch_outcome.h"

static void apply(struct node *node, const struct record *record)
{
    switch ((enum record_type)record->type) {
    case RECORD_INCARNATION:
        node->wal.reserved = record->incarnation.incarnation;
        node->wal.directory = record->incarnation.directory;
        break;
    case RECORD_VIEW:
        node->election.view = record->view;
        break;
    case RECORD_PROPOSED_EPOCH:
        node->election.proposed_epoch = record->proposed_epoch;
        break;
    case RECORD_PART:
    case RECORD_STAMPED_PART:
        prepare_replay(node, &record->part);
        break;
    case RECORD_NEW_COOR:
        decisions_adopt(&node->member.decisions, &record->snapshot);
        break;
    case RECORD_BATCH:
        member_apply_batch(node, &record->batch);
        break;
    case RECORD_MARKS:
        member_apply_marks(node, record->marks);
        break;
    case RECORD_KEY_COUNT:
        store_restore_key_count(node->store, record->key_count);
        break;
    case RECORD_CEILING:
        stamps_restore_ceiling(&node->stamps, record->ceiling);
        break;
    case RECORD_SINK:
        sinks_replay(node, &record->sink);
        break;
    case RECORD_DONE:
        branch_outcome_apply_done(node, record->done);
        break;
    case RECORD_TYPES:
        break;
    }
}

bool node_restore(struct node *node, struct slice state, struct error *error)
{
    while (state.size) {
        struct record record = {0};
        if (!record_decode(&record, &state, &node->reader, error))
            return false;
        apply(node, &record);
    }
    return true;
}

bool node_replay(struct node *node, struct slice record, struct error *error)
{
    node->wal.bytes_since_checkpoint += record.size;
    return node_restore(node, record, error);
}
