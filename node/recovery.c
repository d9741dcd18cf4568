/* Saving a node's state in a checkpoint, and rebuilding it from that and the log (Silberschatz,
 * section 3.3). Each record does what it did when it was written. What is then still in the graph
 * is in doubt: it stays unreadable until the node joins a view, learns the outcomes, and wounds the
 * rest. */

#include "node/participant/prepare.h"
#include "node/sink/old_sinks.h"
#include "node/state.h"

/* The member comes early, because its first record says which features the others may use. The
 * participant comes last: its parts are undecided at the saved marks. */
void recovery_save(void *node, struct buffer *state)
{
    const struct node *self = node;
    wal_save(&self->wal, state);
    member_save(&self->member, state);
    store_save_key_counts(self->store, state);
    token_expiry_save(&self->token_expiry, state);
    scheduler_save(self->scheduler, state);
    participant_save(&self->participant, state);
}

static void replay(struct node *node, const struct record *record)
{
    switch ((enum record_type)record->type) {
    case RECORD_INCARNATION:
        if (node->wal.directory && node->wal.directory != record->incarnation.directory)
            directory_trust_forget_contents(&node->member);
        wal_replay(&node->wal, record);
        break;
    case RECORD_STARTS:
        wal_replay(&node->wal, record);
        break;
    case RECORD_KEY_COUNT:
        store_restore_key_counts(node->store, &record->key_count, node->runtime.self);
        break;
    case RECORD_RUN_TIME:
    case RECORD_NEXT_TOKEN:
        token_expiry_replay(&node->token_expiry, record);
        break;
    case RECORD_CEILING:
        scheduler_replay(node->scheduler, record);
        break;
    case RECORD_VIEW:
    case RECORD_PROPOSED_EPOCH:
    case RECORD_NEW_COOR:
    case RECORD_BATCH:
    case RECORD_MARKS:
    case RECORD_DONE:
    case RECORD_KILL:
    case RECORD_OK:
    case RECORD_FEATURES:
    case RECORD_POSITIONS:
    case RECORD_WHOLE_UNTIL:
        member_replay(&node->member, record);
        break;
    case RECORD_PART:
    case RECORD_TIMESTAMPED_PART:
        prepare_replay(&node->participant, &record->part);
        break;
    case RECORD_SINK:
        old_sinks_replay(&node->stream_logs, &record->sink);
        break;
    case RECORD_CAUGHT_UP:
        catch_up_apply(&node->copies, record->caught_up);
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
        if (record.type == RECORD_FEATURES &&
            !features_check(node->runtime.features, record.features, error))
            return false;
        replay(node, &record);
    }
    return true;
}

bool node_replay(struct node *node, struct slice record, struct error *error)
{
    wal_note_replayed(&node->wal, record.size);
    return node_restore(node, record, error);
}

void node_start(struct node *node, struct instant now)
{
    node->runtime.now = now;
    node->runtime.started_at = now.steady;
    wal_start(&node->wal, node->member.overrides.accept_data_loss);
    token_expiry_start(&node->token_expiry);
    owner_start(&node->owner);
    member_start(&node->member);
    participant_start(&node->participant);
    checkpoint_advance(&node->checkpoints);
}
