/* Rebuilding a node from its checkpoint and log (Silberschatz, section 3.3). Each record does what
 * it did when it was written. What is then still in the graph is in doubt: it stays unreadable
 * until the node joins a view, learns the outcomes, and wounds the rest. */

#include "node/external/fate.h"
#include "node/state.h"
#include "node/txn/finish.h"

static void apply(struct node *node, const struct record *record)
{
    switch ((enum record_type)record->type) {
    case RECORD_INCARNATION:
        node->journal.reserved = record->incarnation.incarnation;
        node->journal.directory = record->incarnation.directory;
        break;
    case RECORD_VIEW:
        node->election.view = record->view;
        break;
    case RECORD_CLAIM:
        node->election.claim = record->claim;
        break;
    case RECORD_PART:
    case RECORD_STAMPED_PART:
        finish_replay(node, &record->part);
        break;
    case RECORD_HISTORY:
        decisions_adopt(&node->member.decisions, &record->history);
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
        fate_apply_done(node, record->done);
        break;
    case RECORD_TYPES:
        break;
    }
}

bool node_restore(struct node *node, struct slice state, struct problem *problem)
{
    while (state.size) {
        struct record record = {0};
        if (!record_decode(&record, &state, &node->reader, problem))
            return false;
        apply(node, &record);
    }
    return true;
}

bool node_replay(struct node *node, struct slice record, struct problem *problem)
{
    node->journal.bytes_since_checkpoint += record.size;
    return node_restore(node, record, problem);
}
