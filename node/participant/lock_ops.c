#include "node/participant/lock_ops.h"

#include "node/state.h"

static struct slice list_locks(struct scheduler *scheduler, struct arena *arena)
{
    struct buffer encoded = {0};
    struct waits waits = scheduler->list(scheduler, arena);
    codec_write(&encoded, waits_fields, &waits);
    struct slice list = arena_copy_slice(arena, buffer_slice(&encoded));
    buffer_free(&encoded);
    return list;
}

void lock_ops_answer(struct node *node, struct part *part, struct access *access)
{
    struct scheduler *scheduler = node->scheduler;
    switch (access->kind) {
    case ACCESS_HOLDS:
        access->answer.held = scheduler->holds(scheduler, part->sched_txn, access->key);
        break;
    case ACCESS_UNLOCK:
        TRACE(node->observer, "%s unlocks %s", txn_id_name(part->txn).text,
              slice_quote(access->key).text);
        scheduler->unlock(scheduler, part->sched_txn, access->key);
        break;
    case ACCESS_ROLL_BACK:
        scheduler->roll_back(scheduler, part->sched_txn, access->first_visit);
        if (part->stamped)
            stamps_release(node, part, access->first_visit);
        break;
    case ACCESS_LOCKS:
        access->answer.locks = list_locks(scheduler, &part->visit_arena);
        break;
    case ACCESS_RESTORE:
        restore_participant_answer(node, access, &part->visit_arena);
        break;
    default:
        break;
    }
}
